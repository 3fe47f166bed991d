import type { Container } from 'inversify';
import type { Entry } from '../../pipeline/registration.js';
import type { OwinEnvironment } from './environment.js';

export type AppFunc = (environment: OwinEnvironment) => Promise<void>;
export type OwinSetup = (app: unknown, services: Container) => void;

export function owinGroup(_setup: OwinSetup, _options: { hasMarkers: boolean }): Entry {
  throw new Error('OWIN middleware is not supported yet.');
}
