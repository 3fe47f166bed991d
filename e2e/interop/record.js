// Records what the old app writes, so that the unit tests cover its formats without .NET.
// Run it with `node e2e/interop/record.js`. Every key in the result is thrown away afterwards.
import { mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startOldApp } from './old-app.fixture.js';
import { clerk, elaborate, userWith, withClaimCount } from './users.fixture.js';

async function signIn(app, user) {
  const cookie = await app.signIn(user);
  return { cookieName: cookie.name, text: cookie.value, ...(await app.me(cookie.header)) };
}

/** Runs `scenario` against a new app, and adds that app's key ring to the result. */
async function record(settings, scenario = async (app) => ({ ticket: await signIn(app, clerk) })) {
  const app = await startOldApp(settings);
  try {
    const result = await scenario(app);
    const names = (await readdir(app.keys)).sort();
    const keys = await Promise.all(names.map((name) => readFile(join(app.keys, name), 'utf8')));
    return { applicationName: app.applicationName, keys, ...result };
  } finally {
    await app.stop();
  }
}

async function everyday(app) {
  const forms = [];
  for (const user of [
    undefined,
    clerk,
    userWith({ type: 'sub', value: 's-1' }),
    withClaimCount(3),
    withClaimCount(40),
  ]) {
    forms.push({
      identities: user?.identities ?? [],
      ...(await app.form(user && (await app.signIn(user)).header)),
    });
  }
  const password = 'pässwörd 🔑';
  const hash = async (version) => (await app.call('/passwords/hash', { password, version })).hash;
  const message = { purposes: ['Orders', 'état', 'x'.repeat(200)], text: 'état=1' };
  return {
    ticket: await signIn(app, elaborate),
    forms,
    passwords: { password, v2: await hash(2), v3: await hash(3) },
    message: { ...message, payload: (await app.call('/protect', message)).text },
  };
}

async function revocations(app) {
  const revokedByDate = await signIn(app, clerk);
  await app.call('/keys/revoke');
  const { id } = await app.call('/keys/rotate');
  const revokedById = await signIn(app, clerk);
  await app.call('/keys/rotate');
  await app.call('/keys/revoke', { id });
  return { revokedByDate, revokedById, ticket: await signIn(app, clerk) };
}

const folder = await mkdtemp(join(tmpdir(), 'old-app-certificate-'));
const certificate = join(folder, 'keys.pem');
const recording = {
  everyday: await record({}, everyday),
  revocations: await record({}, revocations),
  identity: await record({ scheme: 'Identity.Application' }),
  gcm: await record({ encryption: 'AES_256_GCM' }),
  sha512: await record({ encryption: 'AES_128_CBC', validation: 'HMACSHA512' }),
  certificate: { ...(await record({ certificate })), pem: await readFile(certificate, 'utf8') },
  recordedAt: new Date().toISOString(),
};
await rm(folder, { recursive: true });
await writeFile(
  new URL('../../auth/aspnet/fixtures/recording.json', import.meta.url),
  `${JSON.stringify(recording, null, 2)}\n`,
);
