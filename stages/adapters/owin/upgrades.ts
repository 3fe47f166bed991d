import { abortError, toError } from '../../base/errors.js';
import type { Context } from '../../context/context.js';
import {
  OWIN_VERSION,
  type OpaqueEnvironment,
  type Upgrade,
  type WebSocketEnvironment,
} from '../../context/owin-keys.js';
import { assertUpgradable, switchProtocols } from '../../context/upgrade.js';
import { NORMAL_CLOSURE, hangUp, webSocketEnvironment } from './websocket.js';

const INTERNAL_ERROR = 1011;

export function opaqueUpgrade(context: Context): Upgrade<OpaqueEnvironment> {
  return (_parameters, callback) =>
    upgradeOnUnwind(context, callback, async () => {
      const stream = switchProtocols(context);
      try {
        await callback({
          'opaque.Version': OWIN_VERSION,
          'opaque.Stream': stream,
          'opaque.CallCancelled': context.signal,
        });
      } finally {
        context.connection.destroySoon();
      }
    });
}

export function webSocketAccept(context: Context): Upgrade<WebSocketEnvironment> {
  return (parameters, callback) =>
    upgradeOnUnwind(context, callback, async () => {
      const asked = parameters?.['websocket.SubProtocol'] as string | null | undefined;
      const protocol = asked ?? context.response.headers.get('sec-websocket-protocol') ?? undefined;
      const socket = await context.acceptWebSocket({ protocol }).catch((error: unknown) => {
        context.abort(notUpgraded());
        throw error;
      });
      try {
        await callback(webSocketEnvironment(socket));
        hangUp(socket, NORMAL_CLOSURE);
      } catch (thrown) {
        const hasClientLeft = socket.readyState !== socket.OPEN && toError(thrown).name === 'AbortError';
        hangUp(socket, INTERNAL_ERROR);
        if (!hasClientLeft) throw thrown;
      }
    });
}

function upgradeOnUnwind(context: Context, callback: unknown, upgrade: () => Promise<void>): void {
  if (typeof callback !== 'function') throw new TypeError('An OWIN upgrade takes (parameters, callback).');
  assertUpgradable(context);
  const { writer } = context.response.status(101);
  let hasStarted = false;
  const takeOver: typeof writer.pendingUpgrade = (): Promise<void> => {
    hasStarted = true;
    return upgrade();
  };
  writer.pendingUpgrade = takeOver;
  writer.onClosed(() => {
    if (!hasStarted) context.abort(notUpgraded());
  });
}

function notUpgraded(): Error {
  return abortError('The connection was not upgraded.');
}
