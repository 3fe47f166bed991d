import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { testHost } from '../../testing/hosts.fixture.js';
import { recordingServer, scratchFolder } from '../terminal/scratch.fixture.js';
import { RECORDED, compile, echoHost, entityGraph, hostileDocument, scaffold } from './scaffold.fixture.js';

// As the recorded app writes it.
const ORDER = `{"id":9007199254740993,"reference":"0f8fad5b-d9cb-469f-a165-70867728950e","note":null,"placed":"2024-03-01T10:20:30","shipped":null,"due":"2024-04-01","window":"1.02:03:04","state":"Paid","priority":null,"lines":[{"sku":"AB-1","quantity":2,"price":19.5}],"points":{"a":1},"payment":{"$type":"transfer","iban":"DE1","amount":39},"total":39}`;
const post = (host, body) =>
  host.inject({ method: 'POST', url: '/api/orders', headers: { 'content-type': 'application/json' }, body });

describe.each(RECORDED)('%s', (name, file) => {
  test('leaves every operation to the old app', async () => {
    const result = await scaffold(file);
    expect(result).toMatchObject({ code: 0, conventions: 'aspnet-core', warnings: [] });
    expect(result.routes).toHaveLength(8);
    const oldApp = await recordingServer((req, res) => res.end('old'));
    const host = testHost().fallback(oldApp.url);
    (await import(join(result.out, 'index.ts'))).addRoutes(host);
    expect((await post(host, 'not JSON')).body).toBe('old');
    expect((await host.migrationReport()).routes.map(({ rollout }) => rollout)).toEqual(
      Array(8).fill('legacy'),
    );
    await host.setRollout('GET /api/orders/:id', 'live');
    expect((await host.inject('/api/orders/1')).statusCode).toBe(501);
  });

  test('takes and gives what the old app does', async () => {
    const host = await echoHost(await scaffold(file), { router: { validateResponses: true } });
    const reply = await post(host, ORDER);
    // Only Swashbuckle says that the total is read-only.
    expect(reply.json()).toEqual({
      ...JSON.parse(ORDER),
      total: name.startsWith('swashbuckle') ? undefined : 39,
    });
    expect(reply.body).toContain('"id":9007199254740993');
    expect(reply.body).toContain('"payment":{"$type":"transfer"');
    const card = { $type: 'card', last4: '4242', amount: 1 };
    expect(
      (await post(host, JSON.stringify({ ...JSON.parse(ORDER), payment: card }))).json().payment,
    ).toEqual(card);

    for (const [from, to] of [
      ['AB-1', 'AB_1'],
      ['"quantity":2', '"quantity":100'],
      ['1.02:03:04', 'soon'],
      ['Paid', 'Lost'],
    ])
      expect([to, (await post(host, ORDER.replace(from, to))).statusCode]).toEqual([to, 400]);

    const tree = { name: 'a', rank: 1, children: [{ name: 'b', rank: 2, children: [] }] };
    expect((await host.inject({ method: 'PUT', url: '/api/categories/a', body: tree })).json()).toEqual(tree);
    await host.inject({ url: '/api/orders?ids=1&ids=2&state=', headers: { 'x-shop': 'north' } });
    expect(host.inputs.at(-1)).toMatchObject({
      query: { Ids: [1, 2], PageSize: 20, State: null },
      headers: { 'x-shop': 'north' },
    });
  });

  // Swashbuckle calls an upload a string in Swagger 2.
  if (name !== 'swashbuckle-2.0.json')
    test('takes an upload', async () => {
      const host = await echoHost(await scaffold(file));
      host.reply = 3;
      const body = new FormData();
      body.set('file', new Blob(['abc']), 'a.txt');
      body.set('caption', 'A');
      await host.inject({ method: 'POST', url: '/api/orders/1/receipt', body });
      expect(host.inputs).toMatchObject([{ params: { id: 1 }, body: { file: { size: 3 }, caption: 'A' } }]);
    });
});

test('NSwag’s decimals keep their digits', async () => {
  const host = await echoHost(await scaffold(Object.fromEntries(RECORDED)['nswag-3.0.json']));
  expect((await post(host, ORDER.replace('19.5', '1234567890123456789.10'))).body).toContain(
    ':1234567890123456789.10}',
  );
});

const TYPED_HANDLER = `({ input: { body } }) => {
  const sku: string | undefined = body.lines?.[0]?.sku;
  const state: 'Open' | 'Paid' | null | undefined = body.state;
  // @ts-expect-error A line has no such field.
  void body.lines?.[0]?.colour;
  const iban = body.payment && 'iban' in body.payment ? body.payment.iban : undefined;
  const note: string = [sku, state, iban?.trim()].join();
  void note;`;

test('the output passes strict tsc, and types a handler', async () => {
  const folder = await scratchFolder();
  for (const [name, file] of RECORDED) {
    const { out } = await scaffold(file, [], join(folder, name));
    const routes = join(out, 'orders-routes.ts');
    const text = await readFile(routes, 'utf8');
    const typed = text.replace(
      /(host\.post\(\s+'\/api\/orders',[^]*?)\(\) => \{/,
      (_, start) => start + TYPED_HANDLER,
    );
    expect(typed).not.toBe(text);
    await writeFile(join(out, 'typed.ts'), typed);
  }
  expect((await scaffold(entityGraph(12), [], join(folder, 'entities'))).code).toBe(0);
  expect((await scaffold(hostileDocument('http://127.0.0.1:9'), [], join(folder, 'hostile'))).code).toBe(0);
  expect(await compile(folder)).toEqual({ stdout: '', status: 0 });
}, 300_000);
