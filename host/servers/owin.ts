import type { AppFunc } from '../../stages/adapters/owin/app-builder.js';
import type { ServerApplication } from './server.js';

export function owinApplication(_start: () => Promise<ServerApplication>): AppFunc {
  return () => Promise.reject(new Error('Foreign OWIN servers are not supported yet.'));
}
