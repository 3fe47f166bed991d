// TempData and an app's own protected values, beside the real ASP.NET Core app.
import { parseSetCookie } from 'cookie';
import { addTempData, dataProtector } from '../../host/aspnet/index.js';
import { createHost } from '../../host/index.js';
import { readable, unreadable } from '../../stages/temp-data/values.fixture.js';
import { BUILD_TIMEOUT, startOldApp } from './old-app.fixture.js';

const NAME = '.AspNetCore.Mvc.CookieTempDataProvider';
let app, host, keys, urls;

/** The steps of TempDataController.cs. */
function run({ tempData, response, queryString }) {
  const read = [];
  const steps = {
    set: (name) => tempData.set(name, `Zoë <${name}>`),
    long: (name) => tempData.set(name, 'x'.repeat(5000)),
    get: (name) => read.push(tempData.get(name) ?? null),
    peek: (name) => read.push(tempData.peek(name) ?? null),
    keep: (name) => tempData.keep(name),
    delete: (name) => tempData.delete(name),
    keys: () => read.push(tempData.keys().sort()),
    value: (at) => tempData.set('a', readable[at][0]),
    redirect: () => response.redirect('/'),
    fail() {
      throw new Error('A test asked for it.');
    },
  };
  for (const [step, name] of queryString
    .slice('steps='.length)
    .split(',')
    .map((each) => each.split(':')))
    steps[step](name);
  return response.isAnswered ? undefined : read;
}

beforeAll(async () => {
  app = await startOldApp();
  await app.form();
  keys = { keyRing: app.keys, applicationName: app.applicationName };
  host = createHost({ logger: false }).get('/temp-data', run);
  addTempData(host, keys);
  urls = { dotnet: app.url, node: (await host.listen({ port: 0 })).url };
}, BUILD_TIMEOUT);
afterAll(() => Promise.all([host?.close(), app?.stop()]));

/** Sends each side its steps, from one browser. Gives each answer, with the cookies that the browser then holds. */
async function browse(requests, jar = new Map()) {
  const answers = [];
  for (const [side, steps] of requests) {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const reply = await fetch(`${urls[side]}/temp-data?steps=${steps}`, {
      headers: { cookie },
      redirect: 'manual',
    });
    for (const { name, value } of reply.headers.getSetCookie().map((line) => parseSetCookie(line))) {
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    answers.push({ read: reply.ok ? await reply.json() : reply.status, cookies: [...jar.keys()].sort() });
  }
  return answers;
}

test.each([
  ['set:a', 'get:a', 'get:a'],
  ['set:a,set:b', 'get:A,get:a', 'keys'],
  ['set:a', 'peek:a', 'get:a'],
  ['set:a,set:b', 'get:a,get:b,keep:B', 'keys'],
  // A difference that is meant: Core ignores a Keep() that is a request's first use of TempData.
  ['set:a,set:b', 'peek:b,keep,get:a', 'keys'],
  ['set:a', 'get:a,set:A', 'keys,get:a'],
  ['set:a,get:a', 'keys', 'set:b,keep,get:b'],
  ['set:a', 'keep,delete:a', 'keys'],
  ['set:a,redirect', 'get:a,redirect', 'get:a'],
  ['set:a', 'get:a,set:b,fail', 'keys'],
  ['long:a,set:b', 'get:a', 'get:b'],
])(
  '%s, then %s, then %s goes as in .NET alone, whichever side takes each',
  async (...steps) => {
    const expected = await browse(steps.map((each) => ['dotnet', each]));
    for (const sides of [
      ['node', 'dotnet', 'node'],
      ['dotnet', 'node', 'dotnet'],
      ['node', 'node', 'node'],
    ])
      expect(await browse(steps.map((each, at) => [sides[at], each]))).toEqual(expected);
  },
  60_000,
);

test.each(readable.map(([value, type], at) => [value, type, at]))(
  '.NET reads %j as %s',
  async (_, type, at) => {
    const [, { read }] = await browse([
      ['node', `set:b,value:${at}`],
      ['dotnet', 'type:a,type:b'],
    ]);
    expect(read).toEqual([type, 'String']);
  },
);

test.each(unreadable)('.NET would drop the cookie for %j', async (value) => {
  const protector = dataProtector({
    ...keys,
    purposes: ['Microsoft.AspNetCore.Mvc.CookieTempDataProviderToken.v1'],
  });
  const typeOfOther = async (a) => {
    const jar = new Map([[NAME, await protector.protect(JSON.stringify({ a, b: 'other' }))]]);
    return (await browse([['dotnet', 'type:b']], jar))[0].read;
  };
  expect([await typeOfOther(1), await typeOfOther(value)]).toEqual([['String'], ['dropped']]);
});

test("each side opens the other's protected text", async () => {
  const purposes = ['Shop.Links', 'v1'];
  const protector = dataProtector({ ...keys, purposes });
  expect(await protector.unprotect((await app.call('/protect', { purposes, text: 'Zoë' })).text)).toBe('Zoë');
  expect(await app.call('/unprotect', { purposes, text: await protector.protect('Zoë') })).toEqual({
    text: 'Zoë',
  });
});
