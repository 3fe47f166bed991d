import type { Context } from '../../context/context.js';

export type OwinEnvironment = Record<string, unknown>;

export function createEnvironment(context: Context): OwinEnvironment {
  return { 'owin.RequestMethod': context.method };
}
