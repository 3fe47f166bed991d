// Plain JavaScript, so that record.js can run it without a compiler.
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildApp, runApp } from './dotnet.fixture.js';

export { BUILD_TIMEOUT } from './dotnet.fixture.js';

export const buildOldApp = () => buildApp('old-app', 'OldApp');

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
  const { url, stop, log } = await runApp(assembly, root, args);

  async function send(path, init) {
    const response = await fetch(url + path, { redirect: 'manual', ...init });
    if (response.status >= 500) throw new Error(`The old app failed at ${path}.\n${log()}`);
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
