export { fileCacheStore } from './file-cache.js';
export { fileRolloutStore } from './file-rollout.js';
export { fileSessionStore } from './file-sessions.js';
export { fileTicketStore } from './file-tickets.js';
