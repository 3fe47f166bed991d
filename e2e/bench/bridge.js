// What the bridge adds to a request, against real old apps. Requests go one at a time, since this is about latency.
import { equal } from 'node:assert/strict';
import { createHost } from 'stagehost';
import { addBridge } from 'stagehost/aspnet';
import { Client } from 'undici';
import { KEY, oldApps } from '../interop/bridge/old-apps.fixture.js';

const WARM_UP = 1000;
const REQUESTS = 2000;

/** Each is the options of the bridge, if there is one, and the route's session mode. */
const WORK = {
  'No bridge': [undefined, 'none'],
  'A user who is remembered': [{}, 'none'],
  'A user who is asked for': [{ cacheDuration: 0 }, 'none'],
  'Reading the session': [{}, 'read-only'],
  'Writing the session': [{}, 'writable'],
};

async function cookiesFrom(url) {
  const pages = ['sign-in.ashx?do=in&name=admin', 'session.ashx?do=add'];
  const replies = await Promise.all(pages.map((page) => fetch(`${url}/test/${page}`)));
  return replies
    .flatMap(({ headers }) => headers.getSetCookie().map((line) => line.split(';')[0]))
    .join('; ');
}

async function measure(url, cookie, [options, mode]) {
  const host = createHost({ logger: false }).fallback(url);
  if (options) addBridge(host, options);
  host.get('/', { session: mode, ...(options && { authorize: true }) }, ({ session }) => {
    if (mode === 'writable') session.set('Visits', session.get('Visits') + 1);
    return 'ok';
  });
  const client = new Client((await host.listen()).url);
  const times = [];
  for (let count = 0; count < WARM_UP + REQUESTS; count++) {
    const began = performance.now();
    const { body } = await client.request({ method: 'GET', path: '/', headers: { cookie } });
    equal(await body.text(), 'ok');
    if (count >= WARM_UP) times.push(performance.now() - began);
  }
  await client.close();
  await host.close();
  return times;
}

/** For each old app, the times of each kind of request in milliseconds. */
export async function bridgeLatencies() {
  process.env.STAGEHOST_BRIDGE_KEY = KEY;
  const results = [];
  for (const [app, start] of Object.entries(oldApps)) {
    const old = await start();
    try {
      await old.addBridge();
      const cookie = await cookiesFrom(old.url);
      for (const [work, settings] of Object.entries(WORK))
        results.push({ app, work, times: await measure(old.url, cookie, settings) });
    } finally {
      await old.stop();
    }
  }
  return results;
}
