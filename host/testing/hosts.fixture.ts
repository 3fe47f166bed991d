import { connect } from 'node:net';
import { memoryKeyStore } from '../../auth/aspnet/data-protection/key-store.js';
import { createHost } from '../index.js';

const open = [];

afterEach(async () => {
  await Promise.all(open.splice(0).map((host) => host.close()));
});

/** A host that is closed after the test. Its log lines are in `host.logs`. */
export function testHost(options = {}) {
  const logs = [];
  const destination = { write: (line) => logs.push(JSON.parse(line)) };
  const host = createHost({
    logger: { level: 'debug', destination },
    ...options,
    auth: { keyRing: memoryKeyStore(), ...options.auth },
  });
  open.push(host);
  return Object.assign(host, { logs });
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return Object.assign(promise, { resolve });
}

/** Sends bytes that no HTTP client would, and returns all that comes back before the server closes. */
export function sendRaw(url, text) {
  const { hostname, port } = new URL(url);
  return new Promise((resolve) => {
    let reply = '';
    const socket = connect(Number(port), hostname, () => socket.write(text, 'latin1'));
    socket.on('data', (chunk) => (reply += chunk));
    socket.on('error', () => undefined).on('close', () => resolve(reply));
  });
}

/** Resolves when the client of a request has left. */
export function clientLeft(context) {
  return new Promise((resolve) => {
    if (context.signal.aborted) resolve();
    else context.signal.addEventListener('abort', () => resolve());
  });
}
