import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test as base, type TestType } from '@playwright/test';
import type { Awaitable } from '../../stages/base/awaitable.js';
import { StagehostError } from '../../stages/base/errors.js';
import { Principal, createPrincipal, type IdentityInit } from '../../stages/context/request/principal.js';
import type { CompareOptions } from '../../stages/context/route-settings.js';
import { Host } from '../host.js';
import { addHooks } from '../replay/hooked-requests.js';
import type { InjectRequest } from '../servers/inject.js';
import { KIT, type TestClient } from './kit-requests.js';
import { assertSameAsOldApp } from './old-app.js';
import { signIn, type SignInOptions } from './sign-in.js';
import { addTraces } from './traces.js';

/** What the function that makes the host is given. */
export interface HostWorker {
  /** An empty folder of this worker's own, such as for `auth.keyRing`. It is removed afterwards. */
  readonly folder: string;
  /** Runs after the host has closed, last-added first. */
  readonly onClose: (callback: () => unknown) => void;
}

export interface HostFixtures {
  /** Gives `page` and `request` a ticket from the host's sign-in scheme. */
  signInAs: (user: Principal | IdentityInit, options?: SignInOptions) => Promise<void>;
  /** Asks both the old app and the route's new handler, as the signed-in user, and fails if they differ. */
  expectSameAsOldApp: (request: string | InjectRequest, options?: CompareOptions) => Promise<void>;
}

export interface HostWorkerFixtures {
  /** The worker's host, listening. */
  host: Host;
}

type HostTest =
  typeof base extends TestType<infer Test, infer Worker>
    ? TestType<Test & HostFixtures, Worker & HostWorkerFixtures>
    : never;

/**
 * Playwright's `test`, with a host for each worker. `create` returns one that has not started.
 * It is an argument rather than an option, because `test.use` would take a function for a fixture.
 */
export function hostTest(create: (worker: HostWorker) => Awaitable<Host>): HostTest {
  return base.extend<HostFixtures, HostWorkerFixtures>({
    host: [
      // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern
      async ({}, use) => {
        const folder = await mkdtemp(join(tmpdir(), 'stagehost-'));
        const closers: (() => unknown)[] = [() => rm(folder, { recursive: true, force: true })];
        try {
          const host = checkHost(
            await create({ folder, onClose: (callback) => void closers.push(callback) }),
          );
          closers.push(() => host.close());
          addTraces(host);
          addHooks(host, KIT);
          await host.listen({ port: 0 });
          await use(host);
        } finally {
          await closeAll(closers);
        }
      },
      // Making the host may mean building and starting the old app.
      { scope: 'worker', timeout: 120_000 },
    ],
    baseURL: async ({ host }, use) => {
      await use(addressOf(host));
    },
    // Playwright's own `request` keeps separate cookies, and has no way to be given one.
    request: async ({ context }, use) => {
      await use(context.request);
    },
    signInAs: async ({ host, context, baseURL }, use) => {
      const client: TestClient = { host, browser: context, baseURL: baseURL ?? addressOf(host) };
      await use((user, options = {}) =>
        signIn(client, user instanceof Principal ? user : createPrincipal(user), options),
      );
    },
    expectSameAsOldApp: async ({ host, context, baseURL }, use) => {
      const client: TestClient = { host, browser: context, baseURL: baseURL ?? addressOf(host) };
      await use((given, options) => {
        const request = typeof given === 'string' ? { url: given } : given;
        const check = (): Promise<void> => assertSameAsOldApp(client, request, options);
        // A boxed step reports a failure at the caller's line.
        return base.step(`Compare ${String(request.url)} with the old app`, check, { box: true });
      });
    },
  });
}

function addressOf({ registrations: { addresses, pathBase } }: Host): string {
  return `${addresses[0] ?? ''}${pathBase.encoded}/`;
}

function checkHost(host: unknown): Host {
  if (host instanceof Host && !host.lifetime.running) return host;
  throw new StagehostError(
    'SH_TEST_HOST',
    'The function given to hostTest must return a new host from createHost(), without starting it.',
  );
}

async function closeAll(closers: (() => unknown)[]): Promise<void> {
  try {
    await closers.pop()?.();
  } finally {
    if (closers.length > 0) await closeAll(closers);
  }
}
