import type { IncomingMessage } from 'node:http';
import { standardKeys } from '../../stages/adapters/owin/standard-keys.js';
import type { Context } from '../../stages/context/context.js';
import { OwinContext } from '../../stages/context/owin-context.js';
import type { AppFunc, OwinDictionary } from '../../stages/context/owin-keys.js';
import { Principal } from '../../stages/context/request/principal.js';
import { writeTo } from '../../stages/context/response/stream-writes.js';
import { OF_THE_CONNECTION, type MemoryReply } from './memory.js';
import { readRequest } from './owin-request.js';
import { bridgeUpgrade } from './owin-upgrade.js';
import type { ServerApplication } from './server.js';

/**
 * The host as an AppFunc. It resolves when the request has completed or been cancelled, and rejects when the
 * reply broke off, so that the server breaks its own connection.
 */
export function owinApplication(start: () => Promise<ServerApplication>): AppFunc {
  return async (environment) => {
    let context: Context | undefined;
    const request = readRequest(environment, (made) => {
      context = made;
      importKeys(environment, made);
    });
    const application = await start();
    const cancel = environment['owin.CallCancelled'];
    if (cancel?.aborted) return;
    try {
      const reply = await application.send({ ...request, signal: cancel });
      if (context) exportKeys(context, environment);
      copyHead(reply.message, environment);
      await (reply.upgraded
        ? bridgeUpgrade(reply, reply.upgraded, environment)
        : copyBody(reply, environment));
    } catch (error) {
      if (!environment['owin.CallCancelled']?.aborted) throw error;
    } finally {
      if (context) exportKeys(context, environment);
    }
  };
}

function importKeys(environment: OwinDictionary, context: Context): void {
  for (const key of Object.keys(environment)) {
    if (!standardKeys.has(key)) context.writeCustom(key, environment[key]);
  }
  const { 'server.User': user, 'server.IsLocal': isLocal, 'owin.RequestId': id } = environment;
  if (user instanceof Principal) context.user = user;
  if (isLocal === false) context.owin['server.IsLocal'] = false;
  if (id !== undefined) context.owin['owin.RequestId'] = id;
}

function exportKeys(context: Context, environment: OwinDictionary): void {
  for (const key of context.customKeys()) environment[key] = context.readCustom(key);
  if (context.user.isAuthenticated) environment['server.User'] = context.user;
}

function copyHead(message: IncomingMessage, environment: OwinDictionary): void {
  const { response } = new OwinContext(environment);
  const { headers } = response;
  const { statusCode = 200, rawHeaders, headersDistinct } = message;
  if (statusCode !== 101) Object.assign(response, { statusCode, reasonPhrase: message.statusMessage });
  const spellings = new Map(
    rawHeaders.filter((_, at) => at % 2 === 0).map((name) => [name.toLowerCase(), name]),
  );
  for (const [key, name] of spellings) {
    if (OF_THE_CONNECTION.includes(key)) continue;
    const kept = key === 'set-cookie' ? headers.getAll(key) : [];
    headers.set(name, [...kept, ...(headersDistinct[key] ?? [])]);
  }
}

async function copyBody({ message, finished }: MemoryReply, environment: OwinDictionary): Promise<void> {
  const { body } = new OwinContext(environment).response;
  const cancel = environment['owin.CallCancelled'];
  // A stream that closes or fails is the client leaving, whether or not the server also cancels.
  let hasLeft = false as boolean;
  const leave = (): void => {
    hasLeft = true;
    message.destroy();
  };
  body.once('close', leave);
  try {
    // The first event may be a long time coming, and in OWIN only a write sends the headers.
    if (message.headers['content-type']?.startsWith('text/event-stream'))
      await writeTo(body, '', cancel).catch(leave);
    for await (const chunk of message) await writeTo(body, chunk as Buffer, cancel).catch(leave);
  } catch (error) {
    if (!hasLeft) throw error;
  } finally {
    body.off('close', leave);
    await finished;
  }
}
