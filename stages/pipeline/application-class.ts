import { StagehostError } from '../base/errors.js';
import { resembles, suggest } from '../base/text/suggest.js';
import { events } from '../lifecycle.js';
import { createSubscriber } from './modules.js';
import type { Subscriber } from './steps.js';

/** The methods that are called for something other than a request event. */
const HOOKS = ['Application_Start', 'Application_End', 'Session_Start', 'Session_End'] as const;

export type ApplicationHook = (typeof HOOKS)[number];
type Method = (...args: unknown[]) => unknown;

export interface BoundApplication {
  readonly subscribers: Subscriber[];
  readonly hooks: { readonly hook: ApplicationHook; readonly run: Method }[];
}

const NAMES = [...HOOKS, ...events.map((event) => `Application_${event}`)];

/** Binds methods by name as ASP.NET binds Global.asax: in any letter case, with or without `On` before the event. */
export function bindApplication(application: object, className: string): BoundApplication {
  const bound: BoundApplication = { subscribers: [], hooks: [] };
  for (const [name, method] of methodsOf(application)) {
    const known = NAMES.find((each) => each.toLowerCase() === name.toLowerCase().replace('_on', '_'));
    const hook = HOOKS.find((each) => each === known);
    const event = events.find((each) => `Application_${each}` === known);
    const run = method.bind(application);
    if (hook) bound.hooks.push({ hook, run });
    else if (event) bound.subscribers.push(createSubscriber(event, `${className}.${name}`, run));
    else if (isMeantAsEvent(name)) {
      throw new StagehostError(
        'SH_UNKNOWN_EVENT',
        `${className}.${name} matches no event. ${suggest(name, NAMES)}`,
      );
    }
  }
  return bound;
}

// ASP.NET ignores a misspelt name, and a handler that silently never runs may be the one that checks access.
function isMeantAsEvent(name: string): boolean {
  const [prefix = '', suffix] = name.split('_');
  if (suffix === undefined)
    return NAMES.some((each) => each.replace('_', '').toLowerCase() === name.toLowerCase());
  const namesEvent = events.some(
    (event) => event !== 'Error' && resembles(suffix.replace(/^on/i, ''), event),
  );
  return prefix !== '' && (namesEvent || resembles(prefix, 'Application') || resembles(prefix, 'Session'));
}

function methodsOf(instance: object): Map<string, Method> {
  const methods = new Map<string, Method>();
  for (let owner: unknown = instance; owner !== null; owner = Object.getPrototypeOf(owner)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (typeof value === 'function' && !methods.has(name)) methods.set(name, value as Method);
    }
  }
  return methods;
}
