import type { Context } from '../context/context.js';

export type SessionMode = 'none' | 'read-only' | 'writable';
export type Session = object;

export function sessionOf(context: Context): Session | undefined {
  return context.state.session;
}
