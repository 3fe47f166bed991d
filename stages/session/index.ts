export type { SessionCookie } from './cookie.js';
export type { Session, SessionMode } from '../context/session.js';
export type { SessionOptions } from './feature.js';
export { memorySessionStore, type SessionStore, type StoredSession } from './store.js';
