import type { BrowserContext } from '@playwright/test';
import type { Context } from '../../stages/context/context.js';
import type { Host } from '../host.js';
import { headersOf, inject, type InjectRequest, type InjectResponse } from '../servers/inject.js';
import type { MemoryRequest } from '../servers/memory.js';

/** One test's browser, and the host that it talks to. */
export interface TestClient {
  readonly host: Host;
  readonly browser: Pick<BrowserContext, 'cookies' | 'addCookies' | 'clearCookies'>;
  readonly baseURL: string;
}

/**
 * A request that the test kit gives special powers. They hang on the context of a request made in memory, so there
 * is no path or header by which anything on the network could ask for them.
 */
export interface KitHook {
  /** Runs ahead of everything else in BeginRequest. */
  readonly begin: (context: Context) => unknown;
}

/** The name of the kit's own steps. */
export const KIT = 'stagehost/playwright';

const hooks = new WeakMap<Context, KitHook>();

export function addKitRequests(host: Host): void {
  const name = KIT;
  const begin = (context: Context): unknown => hooks.get(context)?.begin(context);
  // Mapping the endpoint afresh drops the output cache's stand-in, so that a handler really runs.
  const skipCache = (context: Context): void => {
    if (hooks.has(context)) context.handlerMapping.mapAgain();
  };
  host.addFeature(name, () => ({ work: [{ phase: 'Execute', name, run: skipCache }] }));
  host.registrations.features.unshift(() => ({ work: [{ phase: 'BeginRequest', name, run: begin }] }));
}

/** Sends the request with the browser's cookies, and resolves once it has completed. */
export async function sendKitRequest(
  { host, browser, baseURL }: TestClient,
  request: InjectRequest,
  hook: KitHook,
): Promise<{ reply: InjectResponse; context: Context | undefined }> {
  const { application } = await host.lifetime.start();
  const url = new URL(request.url, baseURL).href.replace(/#.*/, '');
  const cookie = (await browser.cookies(url)).map(({ name, value }) => `${name}=${value}`).join('; ');
  let context: Context | undefined;
  const onContext = (made: Context): void => void hooks.set((context = made), hook);
  const send: typeof application.send = (sent: MemoryRequest) =>
    application.send({ ...sent, peer: { ...sent.peer, onContext } });
  const headers = { ...(cookie && { cookie }), ...headersOf(request) };
  const reply = await inject({ ...application, send }, { ...request, url, headers });
  return { reply, context };
}
