import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { makeCertificates } from '../../host/testing/certificates.fixture.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const { ca, server, client } = makeCertificates();
const folder = mkdtempSync(join(tmpdir(), 'stagehost-'));
const file = (name, text) => (writeFileSync(join(folder, name), text), join(folder, name));
const trust = ['--cacert', file('ca.pem', ca.cert)];
const identify = ['--cert', file('client.pem', client.cert + client.key)];
afterAll(() => rmSync(folder, { recursive: true }));

test.each([
  ['negotiates HTTP/2 over TLS', { tls: server, http2: true }, ['--http2', ...trust], '2', null],
  [
    'presents a client certificate',
    { tls: { ...server, ca: ca.cert, requestCert: true }, http2: true },
    ['--http2', ...trust, ...identify],
    '2',
    'CN=client',
  ],
  ['speaks HTTP/2 in the clear', { http2: true }, ['--http2-prior-knowledge'], '2', null],
  ['offers HTTP/2 to an HTTP/1.1 server and is served all the same', {}, ['--http2'], '1.1', null],
])('curl %s', async (_, options, flags, version, subject) => {
  const host = testHost().post(
    '/orders',
    ({ input, req }) => [input.body.quantity, req.socket.getPeerX509Certificate?.()?.subject ?? null],
    { schema: { body: { quantity: { type: 'integer' } } } },
  );
  const { url } = await host.listen(options);
  const args = [
    '-sS',
    '--noproxy',
    '*',
    '--json',
    '{"quantity":"3"}',
    '-w',
    ' %{http_version}',
    ...flags,
    `${url}/orders`,
  ];
  expect((await promisify(execFile)('curl', args)).stdout).toBe(`${JSON.stringify([3, subject])} ${version}`);
});
