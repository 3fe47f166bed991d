// Plain JavaScript, so that record.js can run it without a compiler.
import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, readFile, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const project = fileURLToPath(new URL('old-app', import.meta.url));
const env = { ...process.env, DOTNET_NOLOGO: '1', DOTNET_CLI_TELEMETRY_OPTOUT: '1' };

/** How long a test should allow for `buildOldApp`. */
export const BUILD_TIMEOUT = 300_000;

/** Builds the app once for each version of its source, and returns its assembly. Safe to run twice at once. */
export async function buildOldApp() {
  const hash = createHash('sha256');
  for (const name of (await readdir(project)).filter((name) => /\.cs(proj)?$/.test(name)).sort()) {
    hash.update(await readFile(join(project, name)));
  }
  const output = join(project, 'bin', hash.digest('hex').slice(0, 16));
  const assembly = join(output, 'OldApp.dll');
  if (existsSync(assembly)) return assembly;

  await mkdir(join(project, 'bin'), { recursive: true });
  const draft = await mkdtemp(join(tmpdir(), 'old-app-build-'));
  const built = await mkdtemp(`${output}-`);
  try {
    // The empty folder as the only package source proves that the app needs nothing but the SDK.
    const args = ['--artifacts-path', draft, '--source', draft, '--output', built, '--disable-build-servers'];
    await promisify(execFile)('dotnet', ['build', project, ...args], { env });
    await rename(built, output);
  } catch (error) {
    if (!existsSync(assembly)) {
      throw new Error(`The old app did not build. It needs the .NET 10 SDK.\n${error.stdout ?? ''}`, {
        cause: error,
      });
    }
  } finally {
    await Promise.all([draft, built].map((folder) => rm(folder, { recursive: true, force: true })));
  }
  return assembly;
}

/**
 * Starts the app on a free loopback port. Its content root is `root`, a folder that `stop` removes.
 *
 * @param {object} [settings]
 * @param {string} [settings.keys] The key folder. Default: a new one in `root`.
 * @param {string | null} [settings.applicationName] Default `Storefront`; null leaves it to .NET.
 * @param {string} [settings.scheme] Default `Cookies`.
 * @param {string} [settings.cookieName]
 * @param {number} [settings.expireSeconds] Default 3600.
 * @param {string} [settings.encryption] Such as `AES_256_GCM`.
 * @param {string} [settings.validation] Such as `HMACSHA512`.
 * @param {string} [settings.certificate] A PEM file to encrypt keys with, created if it is missing.
 * @param {boolean} [settings.wrapSecrets] Stores keys through `NullXmlEncryptor`.
 * @param {boolean} [settings.generateKeys] Default true.
 * @param {number} [settings.port]
 */
export async function startOldApp(settings = {}) {
  const assembly = await buildOldApp();
  const root = await mkdtemp(join(tmpdir(), 'old-app-'));
  const all = { keys: join(root, 'keys'), applicationName: 'Storefront', ...settings };
  const args = Object.entries(all).flatMap(([name, value]) =>
    value == null ? [] : `--old:${name}=${value}`,
  );
  const child = spawn('dotnet', [assembly, ...args], { cwd: root, env });
  const closed = once(child, 'close');
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));

  async function stop() {
    child.kill();
    await closed;
    await rm(root, { recursive: true, force: true });
  }

  const [url] = await Promise.race([once(createInterface(child.stdout), 'line'), closed.then(() => [])]);
  if (!url) {
    await stop();
    throw new Error(`The old app did not start.\n${log}`);
  }

  async function send(path, init) {
    const response = await fetch(url + path, { redirect: 'manual', ...init });
    if (response.status >= 500) throw new Error(`The old app failed at ${path}.\n${log}`);
    return response;
  }
  const post = (path, body = {}) =>
    send(path, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });

  return {
    url,
    root,
    keys: all.keys,
    applicationName: all.applicationName,
    stop,

    /** Posts JSON and returns the JSON reply, if there is one. */
    async call(path, body) {
      const response = await post(path, body);
      if (!response.ok) throw new Error(`The old app answered ${response.status} at ${path}.`);
      return JSON.parse((await response.text()) || 'null');
    },

    /** Signs in `{ identities, properties }`. Returns the cookie's name, its value with pieces joined, and a Cookie header. */
    async signIn(ticket) {
      const cookies = cookiesOf(await post('/signin', ticket));
      const pieces = cookies.length > 1 ? cookies.slice(1) : cookies;
      return {
        name: cookies[0][0],
        value: pieces.map(([, value]) => value).join(''),
        header: cookies.map((cookie) => cookie.join('=')).join('; '),
      };
    },

    /** What .NET reads from a Cookie header: `{ identities, properties }`, or undefined. */
    async me(cookie) {
      const response = await send('/me', { headers: { cookie } });
      const text = await response.text();
      return response.ok ? JSON.parse(text, (_key, value) => value ?? undefined) : undefined;
    },

    /** Renders the form, and returns its antiforgery pair. */
    async form(cookie = '') {
      const response = await send('/form', { headers: { cookie } });
      const [, field, requestToken] = /type="hidden" name="(.+?)" value="(.+?)"/.exec(await response.text());
      const [cookieName, cookieToken] = cookiesOf(response).find(([name]) => name.includes('Antiforgery'));
      return { cookieName, cookieToken, field, requestToken };
    },

    /** Whether .NET accepts a posted form. */
    async acceptsForm(cookie, fields, headers = {}) {
      const init = { method: 'POST', headers: { cookie, ...headers }, body: new URLSearchParams(fields) };
      return (await (await send('/form', init)).text()) === 'Accepted.';
    },
  };
}

function cookiesOf(response) {
  return response.headers.getSetCookie().map((line) => /^(.*?)=([^;]*)/.exec(line).slice(1));
}
