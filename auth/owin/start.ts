import { AUTH_METHODS } from '../../stages/adapters/owin/app-builder.js';
import { HOST_SCHEMES } from '../../stages/context/owin-authentication.js';
import type { Work } from '../../stages/pipeline/steps.js';
import type { SchemeRegistry } from '../registry/registry.js';
import { useCookieAuthentication } from './cookie-middleware.js';
import { hostSchemes } from './host-schemes.js';
import { hostStates, type OwinHostState, type PathGuards } from './host-state.js';

export interface OwinSupport {
  /** Complete once the schemes have started. */
  readonly work: readonly Work[];
  /** Call once the pipeline is compiled. */
  finish(registry: SchemeRegistry, guards: PathGuards): Promise<void>;
}

/** Gives a host's OWIN middleware its authentication. Call it before the schemes start. */
export function startOwin(host: Pick<OwinHostState, 'setup' | 'keys' | 'announce'>): OwinSupport {
  const { container } = host.setup.services;
  const hostState: OwinHostState = { ...host, schemes: new Map(), work: [], lateSteps: [] };
  hostStates.set(container, hostState);
  container.bind(AUTH_METHODS).toConstantValue({ useCookieAuthentication });
  return {
    work: hostState.work,
    async finish(registry, guards) {
      container.bind(HOST_SCHEMES).toConstantValue(hostSchemes(registry, hostState));
      for (const step of hostState.lateSteps) await step(guards);
    },
  };
}
