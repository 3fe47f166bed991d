import { once } from 'node:events';
import { get } from 'node:https';
import { json } from 'node:stream/consumers';
import { bearerScheme, certificateScheme, createPrincipal } from '../../host/index.js';
import { makeCertificates } from '../../host/testing/certificates.fixture.js';
import { MINUTE, authHost, statusOf } from '../auth.fixture.js';

const { ca, server, client, stranger } = makeCertificates();

async function callerWith(credentials, options = {}, clock = Date.now) {
  const host = authHost({}, { clock }).addScheme('Certificate', certificateScheme(options));
  const tls = { ...server, ca: ca.cert, requestCert: true, rejectUnauthorized: false };
  const { url } = await host.listen({ port: 0, tls });
  const [reply] = await once(
    get(new URL('/me', url), { ...credentials, ca: ca.cert, agent: false }),
    'response',
  );
  return json(reply);
}

test('a certificate from the authority names the caller', async () => {
  expect(await callerWith(client)).toEqual({ name: 'client' });
});

test('no certificate, a self-signed one and an expired one are anonymous', async () => {
  expect(await callerWith({})).toEqual({});
  expect(await callerWith(stranger, { toPrincipal: () => createPrincipal({ name: 'a' }) })).toEqual({
    reason: 'untrusted',
  });
  expect(await callerWith(client, {}, () => Date.now() + 48 * 60 * MINUTE)).toEqual({ reason: 'expired' });
});

test('toPrincipal maps or refuses a trusted certificate', async () => {
  const toPrincipal = ({ subject }) => createPrincipal({ name: subject });
  expect(await callerWith(client, { toPrincipal })).toEqual({ name: 'CN=client' });
  expect(await callerWith(client, { toPrincipal: () => undefined })).toEqual({ reason: 'invalidated' });
});

test('the challenge is a 403, unless another scheme has something to ask for', async () => {
  const host = authHost({ defaultScheme: 'Certificate' }).addScheme('Certificate', certificateScheme());
  host.addScheme('Bearer', bearerScheme({ ticket: true }));
  host.authorize('/alone').authorize('/either', { schemes: ['Bearer', 'Certificate'] });
  expect((await host.inject('/alone')).json()).toMatchObject({ statusCode: 403, error: 'Forbidden' });
  expect(await statusOf(host, '/either')).toBe(401);
});
