import { withoutUndefined } from '../../stages/base/options.js';
import type { Context } from '../../stages/context/context.js';
import type { CompareOptions } from '../../stages/context/route-settings.js';
import type { Runtime } from '../../stages/context/runtime.js';
import { decodeReply } from '../../stages/rollout/capture.js';
import { checkCompareOptions, compareReplies, type Snapshot } from '../../stages/rollout/compare.js';
import { describeRequest } from '../inspector/traces/stage-trace.js';
import type { InjectRequest } from '../servers/inject.js';
import { sendKitRequest, type TestClient } from './kit-requests.js';

const LARGEST_BODY = 256 * 1024 * 1024;

/** Sends the request through the whole pipeline twice, once for each side. No rollout is changed. */
export async function assertSameAsOldApp(
  client: TestClient,
  request: InjectRequest,
  options: CompareOptions = {},
): Promise<void> {
  checkCompareOptions('expectSameAsOldApp', options);
  const name = `${request.method ?? 'GET'} ${String(request.url)}`;
  // Two replies from the same place always agree, so each side must be shown to have answered.
  const cannot = (why: string, context: Context): Error => {
    const { outcome, refusal } = describeRequest(context);
    return new Error(
      `${name} cannot be compared, because ${why}. ${outcome}${refusal ? `: ${refusal}` : ''}.`,
    );
  };

  const legacy = await ask(client, request, () => undefined);
  const { hasExecuted, endpoint } = legacy.context.handlerMapping;
  if (!hasExecuted || endpoint?.kind !== 'fallback' || legacy.context.error)
    throw cannot('the old app did not answer it', legacy.context);

  const candidate = await ask(client, request, (await client.host.lifetime.start()).matchRoute);
  const { route, handlerMapping, auth } = candidate.context;
  if (!route || !(auth.refusal ?? (handlerMapping.hasExecuted && handlerMapping.endpoint?.kind === 'route')))
    throw cannot('no route’s handler answered it', candidate.context);

  const { headers, ignore } = { ...route.options.shadow, ...withoutUndefined(options) };
  const differences = compareReplies(legacy.reply, candidate.reply, { headers, ignore });
  if (differences.length === 0) return;
  const lines = differences.map(
    (each) => `  ${each.where}\n    old app:     ${each.legacy}\n    new handler: ${each.candidate}`,
  );
  throw new Error(`${name} does not answer as the old app does.\n\n${lines.join('\n')}`);
}

async function ask(
  client: TestClient,
  request: InjectRequest,
  findRoute: Runtime['findRoute'],
): Promise<{ reply: Snapshot; context: Context }> {
  const { reply, context } = await sendKitRequest(client, request, {
    begin(each) {
      each.runtime = { ...each.runtime, findRoute };
    },
  });
  const { statusCode: status, headers, rawBody: body } = reply;
  const plain = await decodeReply({ status, headers, body }, LARGEST_BODY);
  if (context && plain) return { reply: plain, context };
  throw new Error(`The reply to ${String(request.url)} (status ${status}) cannot be read.`);
}
