import { IOPA_VERSION } from '../../stages/adapters/iopa/request-keys.js';

export const URN_APP = 'urn:io.iopa:app';

/** `keys('iopa', 'Path')` is `{ Path: 'iopa.Path' }`. */
function keys<const Space extends string, const Name extends string>(
  space: Space,
  names: readonly Name[],
): { [N in Name]: `${Space}.${N}` } {
  return Object.fromEntries(names.map((name) => [name, `${space}.${name}`])) as {
    [N in Name]: `${Space}.${N}`;
  };
}

const METHODS = { GET: 'GET', PUT: 'PUT', DELETE: 'DELETE', POST: 'POST' } as const;
const PORTS = { HTTP: 80, HTTPS: 443, COAP: 5683, COAPS: 5684, MQTT: 1883, MQTTS: 8883 } as const;
const PROTOCOLS = { HTTP: 'HTTP/1.1', COAP: 'COAP/1.0', MQTT: 'MQTT/3.1.1' } as const;
const SCHEMES = {
  HTTP: 'http:',
  HTTPS: 'https:',
  COAP: 'coap:',
  COAPS: 'coaps:',
  MQTT: 'mqtt:',
  MQTTS: 'mqtts:',
} as const;

const APP = keys('app', ['DefaultApp', 'DefaultMiddleware']);
const ADDRESSES = keys('server', [
  'RemoteAddress',
  'RemotePort',
  'LocalAddress',
  'LocalPort',
  'IsLocalOrigin',
]);
const SECURITY = {
  ...keys('security', ['Authenticate', 'Challenge', 'SignIn', 'SignOut']),
  ...keys('server', ['User']),
  ...keys('ssl', ['ClientCertificate']),
};

/** The names of IOPA 1.0 to 1.4. Some groups moved into `IOPA` along the way, so they are in both places. */
export const constants = {
  VERSION: IOPA_VERSION,
  IOPA: {
    ...keys('iopa', ['Method', 'Scheme', 'Host', 'Port', 'PathBase', 'Path', 'QueryString', 'Protocol']),
    ...keys('iopa', ['Headers', 'Body', 'StatusCode', 'ReasonPhrase', 'HeadersSent']),
    ...keys('iopa', ['WriteHead', 'SetHeader', 'GetHeader', 'RemoveHeader']),
    ...keys('iopa', ['Id', 'MessageId', 'Token', 'Seq', 'Version', 'Events', 'Error']),
    ...keys('iopa', ['CallCancelled', 'CancelToken']),
    response: 'response',
    EVENTS: { Request: 'request', Response: 'response', Disconnect: 'disconnect', Finish: 'finish' },
    CAPABILITIES: { App: URN_APP },
    METHODS,
    PORTS,
    PROTOCOLS,
    SCHEMES,
    SECURITY,
  },
  SERVER: {
    ...ADDRESSES,
    ...keys('server', [
      'Id',
      'AppId',
      'Version',
      'Capabilities',
      'Logger',
      'IsBuilt',
      'Pipeline',
      'CancelToken',
    ]),
    ...keys('server', [
      'OriginalUrl',
      'RawStream',
      'TLS',
      'IsRequest',
      'IsChild',
      'ParentContext',
      'SessionId',
    ]),
  },
  COMMONKEYS: {
    ...ADDRESSES,
    ...keys('server', ['AppId', 'Capabilities', 'OnSendingHeaders']),
    ...keys('host', ['Addresses', 'AppName', 'OnAppDisposing', 'TraceOutput']),
    ...keys('ssl', ['ClientCertificate']),
  },
  OPAQUE: keys('opaque', ['Version', 'Upgrade', 'Stream', 'CallCancelled']),
  SENDFILE: keys('sendfile', ['Version', 'Support', 'Concurrency', 'SendAsync']),
  WEBSOCKET: {
    ...keys('websocket', ['Version', 'Accept', 'SubProtocol', 'SendAsync', 'ReceiveAsync', 'CloseAsync']),
    ...keys('websocket', ['CallCancelled', 'ClientCloseStatus', 'ClientCloseDescription']),
  },
  APP,
  APPBUILDER: APP,
  METHODS,
  PORTS,
  PROTOCOLS,
  SCHEMES,
  SECURITY,
} as const;
