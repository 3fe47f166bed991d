import type { Container } from 'inversify';
import type { SignInChange } from '../../stages/context/authentication.js';
import type { Context } from '../../stages/context/context.js';
import type { Prefix } from '../../stages/context/request/path.js';
import type { Setup } from '../../stages/pipeline/feature.js';
import type { Work } from '../../stages/pipeline/steps.js';
import type { OwnKeys } from '../registry/own-keys.js';
import type { TicketResult } from '../tickets/properties.js';

/** In the properties of a challenge or sign-out that came through `context.auth`: the OWIN scheme's name. */
export const VIA_SCHEME = 'stagehost.scheme';

/** What OWIN authentication has of one host. */
export interface OwinHostState {
  readonly setup: Setup;
  readonly keys: OwnKeys;
  /** Tells the request's listeners of a sign-in or sign-out. */
  readonly announce: (context: Context, change: SignInChange) => Promise<void>;
  readonly schemes: Map<string, SchemeCookies>;
  readonly work: Work[];
  /** Run once the pipeline is compiled. An OWIN set-up comes after the guards, and cannot wait. */
  readonly lateSteps: ((guards: PathGuards) => unknown)[];
}

export interface PathGuards {
  openLoginPage(path: string): void;
  overMount(prefix: Prefix): string | undefined;
}

/** The cookie middleware in one `owinScheme`. */
export interface SchemeCookies {
  readonly activeTypes: string[];
  /** What the active ones made of each request. A ticket replaces a failure. */
  readonly results: WeakMap<Context, TicketResult>;
}

export const hostStates = new WeakMap<Container, OwinHostState>();

export function hostStateOf(services: Container): OwinHostState {
  const hostState = hostStates.get(services);
  if (!hostState) throw new TypeError('OWIN authentication needs a host that is starting.');
  return hostState;
}
