import type { CompareOptions } from '../../stages/context/route-settings.js';
import { checkCompareOptions } from '../../stages/rollout/compare.js';
import { askBothSides } from '../replay/both-sides.js';
import type { InjectRequest } from '../servers/inject.js';
import { fromBrowser, type TestClient } from './kit-requests.js';

/** Sends the request through the whole pipeline twice, once for each side. No rollout is changed. */
export async function assertSameAsOldApp(
  client: TestClient,
  request: InjectRequest,
  options: CompareOptions = {},
): Promise<void> {
  checkCompareOptions('expectSameAsOldApp', options);
  const name = `${request.method ?? 'GET'} ${String(request.url)}`;
  const verdict = await askBothSides(client.host, await fromBrowser(client, request), options);
  if (verdict.kind !== 'compared') {
    const reason =
      verdict.kind === 'unanswered' ? verdict.reason : 'no route’s handler answered it. No route matches.';
    throw new Error(`${name} cannot be compared, because ${reason}`);
  }
  if (verdict.differences.length === 0) return;
  const lines = verdict.differences.map(
    (each) => `  ${each.where}\n    old app:     ${each.legacy}\n    new handler: ${each.candidate}`,
  );
  throw new Error(`${name} does not answer as the old app does.\n\n${lines.join('\n')}`);
}
