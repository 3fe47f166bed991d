import type { Auth } from './auth.js';

export type AuthMethods = object;

export function authMethods(_auth: Auth): AuthMethods {
  return {};
}
