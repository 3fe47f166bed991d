import { startLegacy } from '../../../stages/fallback/legacy.fixture.js';
import { ClaimTypes } from '../../index.js';
import { testHost } from '../../testing/hosts.fixture.js';
import { addBridge } from '../index.js';

export const KEY = 'a-throw-away-key-for-the-bridge-tests';

beforeEach(() => void (process.env.STAGEHOST_BRIDGE_KEY = KEY));

/** The cookie of a user of the mock. */
export const as = (name, more = {}) => ({ cookie: `auth=${name}`, ...more });

export function wireUser(name, roles = [], claimed = []) {
  const claim = (Type, Value) => ({
    Type,
    Value,
    ValueType: 'string',
    Issuer: 'Shop',
    OriginalIssuer: 'Shop',
  });
  const identity = {
    IsAuthenticated: true,
    AuthenticationType: 'Forms',
    Name: name,
    NameClaimType: ClaimTypes.Name,
    RoleClaimType: ClaimTypes.Role,
    Claims: [claim(ClaimTypes.Name, name), ...claimed.map((role) => claim(ClaimTypes.Role, role))],
  };
  return { identities: [identity], roles };
}

/**
 * An old app with a bridge of protocol 1, whose actions a test may replace. An action returns its answer, or ends
 * `res` itself. The interop suite runs the real bridges.
 */
export async function startOldApp(replaced = {}, page = (_req, res) => res.end('legacy')) {
  const session = { values: {}, errors: {}, isNew: false };
  const names = { names: ['Cart', 'Visits'], ignoreCase: true };
  const snapshot = () => ({ id: 'hash', ...names, ...session });
  const locks = new Map();
  const lockOf = (id) => {
    let release;
    if (!locks.has(id)) locks.set(id, { released: new Promise((resolve) => (release = resolve)), release });
    return locks.get(id);
  };
  const actions = {
    hello: () => names,
    user({ roles }, req) {
      const name = /auth=([\w-]+)/.exec(req.headers.cookie ?? '')?.[1];
      return name ? wireUser(name, name === 'admin' ? roles : []) : null;
    },
    challenge: (_call, req, res) =>
      res.writeHead(302, { location: `/login.aspx?ReturnUrl=${encodeURIComponent(req.url)}` }).end(),
    signOut: (_call, _req, res) => void res.setHeader('set-cookie', 'auth=; path=/; max-age=0'),
    read: snapshot,
    wait: snapshot,
    release: (call) => (lockOf(call.id).release(call), true),
    async lock({ id }) {
      for (const [name, text] of Object.entries((await lockOf(id).released).changes)) {
        if (text === null) Reflect.deleteProperty(session.values, name);
        else session.values[name] = text;
      }
      return { isSaved: true };
    },
    ...replaced,
  };

  const calls = [];
  const old = await startLegacy(async (req, res) => {
    if (!req.url.includes('/stagehost-bridge/')) return page(req, res);
    const { body, port } = old.seen.findLast(({ headers }) => headers === req.headers);
    const call = JSON.parse(body);
    calls.push({ ...call, url: req.url, headers: req.headers, port });
    const answer = await actions[call.action](call, req, res);
    if (!res.writableEnded) res.setHeader('stagehost-bridge', '1').end(JSON.stringify(answer ?? null));
  });
  return { ...old, session, actions, callsOf: (action) => calls.filter((call) => call.action === action) };
}

export function bridgedHost(old, options = {}, hostOptions = {}, fallbackOptions = {}) {
  const host = testHost(hostOptions).fallback(old.url, fallbackOptions);
  addBridge(host, options);
  return host.get('/me', ({ user }) => user.name ?? 'anonymous');
}
