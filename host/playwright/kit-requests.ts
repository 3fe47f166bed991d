import type { BrowserContext } from '@playwright/test';
import type { Host } from '../host.js';
import { headersOf, type InjectRequest } from '../servers/inject.js';

/** One test's browser, and the host that it talks to. */
export interface TestClient {
  readonly host: Host;
  readonly browser: Pick<BrowserContext, 'cookies' | 'addCookies' | 'clearCookies'>;
  readonly baseURL: string;
}

/** The name of the kit's own steps. */
export const KIT = 'stagehost/playwright';

/** The request with the browser's address and cookies. */
export async function fromBrowser(
  { browser, baseURL }: TestClient,
  request: InjectRequest,
): Promise<InjectRequest> {
  const url = new URL(request.url, baseURL).href.replace(/#.*/, '');
  const cookie = (await browser.cookies(url)).map(({ name, value }) => `${name}=${value}`).join('; ');
  return { ...request, url, headers: { ...(cookie && { cookie }), ...headersOf(request) } };
}
