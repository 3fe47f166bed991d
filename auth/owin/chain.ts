import { quietly } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import type { Context } from '../../stages/context/context.js';
import { ROOT, isUnder, joinPrefixes, type Prefix } from '../../stages/context/request/path.js';
import type { Middleware, Next } from '../../stages/pipeline/entries.js';
import { nextTooLate, nextTwice } from '../../stages/pipeline/frame.js';
import type { Component } from '../../stages/pipeline/markers.js';
import type { OwinHostState } from './host-state.js';

/** Middleware that runs outside the host's pipeline. `end` is what follows the last of it, and each branch. */
export type Chain = (context: Context, end: Next) => Promise<void>;

export function compileChain(
  components: readonly Component[],
  hostState: OwinHostState,
  mount = ROOT,
  isMeant = false,
): Chain {
  const [first, ...others] = components;
  if (!first) return (_context, end) => end();
  if (first.kind === 'errorHandler') return compileChain(others, hostState, mount, isMeant);
  if (first.kind === 'middleware') {
    const run = first.create(hostState.setup);
    return around(first.name, run, mount, compileChain(others, hostState, mount, isMeant));
  }

  const { name, condition, entries } = first;
  const isPrefix = typeof condition !== 'function';
  const inner = isPrefix ? joinPrefixes(mount, condition) : mount;
  const isInnerMeant = isMeant || first.beforeAuthorize;
  if (isPrefix && !isInnerMeant) {
    hostState.lateSteps.push((guards) => {
      refuseGuarded(name, guards.overMount(inner));
    });
  }
  const branch = compileChain(entries, hostState, inner, isInnerMeant);
  const rest = compileChain(others, hostState, mount, isMeant);
  return async (context, end) => {
    context.target.mount = mount;
    const isTaken = isPrefix ? isUnder(context.target.path.decoded, inner) : await condition(context);
    await (isTaken ? branch : rest)(context, end);
  };
}

/** Holds middleware to the same rules about `next` as the pipeline does. */
function around(name: string, run: Middleware, mount: Prefix, rest: Chain): Chain {
  return async (context, end) => {
    const { target, response } = context;
    let downstream: Promise<void> | undefined;
    let hasReturned = false;
    let rejectedAt: number | undefined;
    const proceed = async (): Promise<void> => {
      try {
        await rest(context, end);
      } catch (error) {
        rejectedAt = response.revision;
        throw error;
      } finally {
        target.mount = mount;
      }
    };
    const next: Next = () => {
      if (downstream) return nextTwice(name);
      return hasReturned ? nextTooLate(name, context.log) : (downstream = quietly(proceed()));
    };

    target.mount = mount;
    try {
      await run(context, next);
    } finally {
      hasReturned = true;
      await downstream?.catch(() => undefined);
    }
    // Catching an error handles it only together with an answer.
    if (rejectedAt === response.revision) await downstream;
  };
}

function refuseGuarded(name: string, guard: string | undefined): void {
  if (guard === undefined) return;
  throw new StagehostError(
    'SH_AHEAD_OF_AUTHORIZE',
    `An owinScheme runs ${name} in Authenticate, where ${guard} cannot protect it. Pass { beforeAuthorize: true } if that is what you mean.`,
  );
}
