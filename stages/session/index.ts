export type { SessionCookie } from './cookie.js';
export type { Session, SessionMode } from './session.js';
export type { SessionOptions } from './sessions.js';
export { memorySessionStore, type SessionStore, type StoredSession } from './store.js';
