import { Readable } from 'node:stream';
import fc from 'fast-check';
import { deferred, testHost } from '../testing/hosts.fixture.js';
import { block, coapClient } from './client.fixture.js';
import { coapServer } from './index.js';

async function start(handler, hostOptions = {}, serverOptions = {}) {
  const host = testHost(hostOptions).run(handler);
  const listener = await host.listen({ server: coapServer(serverOptions) });
  return { host, listener, ...(await coapClient(listener.url)) };
}

describe('a CoAP request', () => {
  test('goes through the stages, with its scheme, protocol and addresses', async () => {
    const seen = [];
    const host = testHost();
    for (const event of ['BeginRequest', 'AuthorizeRequest', 'EndRequest'])
      host.on(event, () => seen.push(event));
    host.get('/lamps/:id', (context) => [
      context.url,
      context.params.id,
      context['iopa.Protocol'],
      context.ip,
      context['server.RemotePort'],
    ]);
    const { url } = await host.listen({ server: coapServer() });
    const { ask, port } = await coapClient(url);
    const reply = await ask('/lamps/7');

    expect(url).toMatch(/^coap:\/\/127\.0\.0\.1:\d+$/);
    expect(JSON.parse(reply.text)).toEqual([`${url}/lamps/7`, '7', 'COAP/1.0', '127.0.0.1', port]);
    expect([reply.code, reply.number('Content-Format')]).toEqual(['2.05', 50]);
    expect(seen).toEqual(['BeginRequest', 'AuthorizeRequest', 'EndRequest']);
  });

  test.each([
    ['GET', 'GET', '2.05'],
    ['POST', 'POST', '2.04'],
    ['PUT', 'PUT', '2.04'],
    ['PATCH', 'PATCH', '2.04'],
    ['iPATCH', 'PATCH', '2.04'],
    ['DELETE', 'DELETE', '2.02'],
    ['FETCH', 'The method is not supported.', '4.05'],
  ])('%s is answered with %s and %s', async (method, text, code) => {
    const { ask } = await start((context) => context.method);
    expect(await ask('/', { method })).toMatchObject({ text, code });
  });

  test('keeps characters that are special in URLs as data', async () => {
    const { ask } = await start((context) => [context.path, context.query()]);
    const path = ['a/b', '%41?#', 'café'].map((segment) => ['Uri-Path', segment]);
    const query = ['x=1&y=2', 'sum=1+1=2', 'é #=%20\r\n'].map((argument) => ['Uri-Query', argument]);
    expect(JSON.parse((await ask('', { options: [...path, ...query] })).text)).toEqual([
      '/a%2Fb/%41?#/café',
      { x: '1&y=2', sum: '1+1=2', 'é #': '%20\r\n' },
    ]);
  });

  test.each([
    ['a path that is not UTF-8', ['Uri-Path', [0xff]], '4.00'],
    ['a host with a line break', ['Uri-Host', 'a\r\nx-admin: 1'], '4.00'],
    ['an unknown critical option', ['2001', 'x'], '4.02'],
    ['an unknown elective option', ['2000', 'x'], '2.05'],
    ['a proxy option', ['Proxy-Scheme', 'coap'], '5.05'],
    ['a content format of three bytes', ['Content-Format', [1, 2, 3]], '4.02'],
    ['a reserved block size', ['Block1', [7]], '4.02'],
  ])('with %s', async (_, option, code) => {
    const { ask } = await start(() => 'ok');
    expect((await ask('/', { options: [option] })).code).toBe(code);
  });

  test.each([
    [[], 'text/plain; charset=utf-8', 0],
    [[50], 'application/json', 50],
    [[60], 'application/cbor', 60],
    [[0xfd, 0xe8], 'application/coap-payload; cf=65000', 65000],
  ])('maps content format %j to %s and back', async (format, type, number) => {
    const { ask } = await start(({ headers, response }) => {
      response.header('content-type', headers.get('accept'));
      return headers.get('content-type');
    });
    const options = [
      ['Content-Format', format],
      ['Accept', format],
    ];
    const reply = await ask('/', { method: 'POST', payload: '1', options });
    expect([reply.text, reply.number('Content-Format')]).toEqual([type, number]);
  });

  test('runs once when it is sent twice', async () => {
    const gate = deferred();
    let runs = 0;
    const { ask, encode, sendBytes, receive } = await start(async () => {
      const run = ++runs;
      await gate;
      return String(run);
    });
    const message = encode('/', { method: 'POST', confirmable: false });
    await sendBytes(message);
    await sendBytes(message);
    expect((await ask('', { code: '0.00', token: Buffer.alloc(0) })).reset).toBe(true);
    gate.resolve();
    expect((await receive()).text).toBe('1');
    await sendBytes(message);
    expect([(await receive()).text, runs]).toEqual(['1', 1]);
  });

  test('to observe gets one plain reply', async () => {
    const { ask } = await start(() => 'now');
    const reply = await ask('/', { options: [['Observe', []]] });
    expect([reply.text, reply.all('Observe')]).toEqual(['now', []]);
  });
});

describe('a CoAP reply', () => {
  test.each([
    [201, '2.01'],
    [204, '2.05'],
    [304, '2.03'],
    [302, '5.00'],
    [400, '4.00'],
    [401, '4.01'],
    [402, '4.00'],
    [403, '4.03'],
    [408, '4.00'],
    [410, '4.04'],
    [415, '4.15'],
    [429, '4.29'],
    [503, '5.03'],
    [505, '5.00'],
    ['2.04', '2.04'],
    ['4.02', '4.02'],
  ])('with status %s has code %s', async (status, code) => {
    const { ask } = await start(({ response }) => void (response['iopa.StatusCode'] = status));
    expect((await ask('/')).code).toBe(code);
  });

  test('drops a named code when the request then fails', async () => {
    const { ask } = await start(({ response }) => {
      response['iopa.StatusCode'] = '2.05';
      throw new Error('secret');
    });
    const reply = await ask('/');
    expect(reply.code).toBe('5.00');
    expect(reply.text).not.toContain('secret');
  });

  test.each(['text/html', 'text/plain; charset=iso-8859-1'])('in %s has no content format', async (type) => {
    const { ask } = await start(({ response }) => response.header('content-type', type).send('x'));
    const reply = await ask('/');
    expect([reply.text, reply.all('Content-Format')]).toEqual(['x', []]);
    expect((await ask('/', { options: [['Accept', []]] })).code).toBe('4.06');
  });

  test.each([
    [200, {}, 0],
    [200, { 'cache-control': 'public, max-age=300' }, 300],
    [200, { 'cache-control': 'private, max-age=300' }, 0],
    [429, { 'retry-after': '20' }, 20],
  ])('%s with %j has Max-Age %s', async (status, headers, seconds) => {
    const { ask } = await start((context) => context.respondWith({}, { status, headers }));
    expect((await ask('/')).number('Max-Age')).toBe(seconds);
  });

  test('is 2.03 for a tag that the client has', async () => {
    const { ask } = await start(({ response }) =>
      response.header('etag', 'W/"longer than eight bytes"').text('x'),
    );
    const [tag] = (await ask('/')).all('ETag');
    expect(tag).toHaveLength(8);
    expect(await ask('/', { options: [['ETag', tag]] })).toMatchObject({ code: '2.03', text: '' });
    expect(await ask('/', { options: [['ETag', 'other']] })).toMatchObject({ code: '2.05', text: 'x' });
  });

  test('has a hexadecimal tag as its bytes, which come back as conditions', async () => {
    const { ask } = await start(({ headers, response }) =>
      response.header('etag', '"ff01"').json([headers.get('if-match'), headers.get('if-none-match')]),
    );
    const [tag] = (await ask('/')).all('ETag');
    const reply = await ask('/', {
      method: 'PUT',
      options: [
        ['If-Match', tag],
        ['If-None-Match', []],
      ],
    });
    expect([[...tag], reply.text]).toEqual([[0xff, 0x01], '["\\"ff01\\"","*"]']);
  });

  test('says where a new resource is', async () => {
    const { ask } = await start(({ response }) =>
      response.status(201).header('location', '/a%2Fb/c%20d?x=1%262&y'),
    );
    const reply = await ask('/', { method: 'POST' });
    expect(reply.all('Location-Path').map(String)).toEqual(['a/b', 'c d']);
    expect(reply.all('Location-Query').map(String)).toEqual(['x=1&2', 'y']);
  });

  test('that never ends is cut off at maxReplySize, and the end events fire', async () => {
    const completed = deferred();
    const endless = (context) => {
      context.onCompleted(completed.resolve);
      return new Readable({
        read() {
          this.push('x'.repeat(1000));
        },
      });
    };
    const { ask, host } = await start(endless, {}, { maxReplySize: 5000 });
    expect((await ask('/')).code).toBe('5.00');
    await completed;
    expect(host.logs.some(({ err }) => err?.message.includes('maxReplySize'))).toBe(true);
  });

  test('that stalls is given up at the handler time-out', async () => {
    const stall = ({ response }) => {
      response.write('x');
      return new Readable({ read() {} });
    };
    const { ask } = await start(stall, { limits: { handlerTimeout: 50 } });
    expect((await ask('/')).code).toBe('5.03');
  });
});

describe('block-wise transfer', () => {
  test('gives back any body in blocks of any size, running the handler once', async () => {
    let runs = 0;
    const { ask } = await start((context) => (runs++, context.bytes()));
    const sizes = fc.oneof(fc.integer({ min: 1, max: 2100 }), fc.constantFrom(1024, 2048));
    const echoes = fc.asyncProperty(sizes, fc.integer({ min: 1, max: 6 }), async (length, exponent) => {
      const body = Buffer.from(Array.from({ length }, (_, at) => at % 251));
      const size = 16 << exponent;
      runs = 0;
      let reply;
      for (let at = 0; at < length; at += size) {
        const hasMore = at + size < length;
        const options = [
          ['Block1', block(at / size, hasMore, exponent)],
          ['Block2', block(0, false, exponent)],
        ];
        reply = await ask('/', { method: 'POST', options, payload: body.subarray(at, at + size) });
        expect(reply.code).toBe(hasMore ? '2.31' : '2.04');
      }
      const parts = [reply.payload];
      while (reply.number('Block2') & 8) {
        reply = await ask('/', {
          method: 'POST',
          options: [['Block2', block(parts.length, false, exponent)]],
        });
        parts.push(reply.payload);
      }
      expect([Buffer.concat(parts).equals(body), runs]).toEqual([true, 1]);
    });
    await fc.assert(echoes, { seed: 7252, numRuns: 25 });
  });

  test('refuses a body over the limit, a gap and a short block', async () => {
    const { ask } = await start(() => 'ran', { limits: { bodySize: 40 } });
    const put = (number, payload = 'x'.repeat(16), extra = []) =>
      ask('/', { method: 'PUT', payload, options: [['Block1', block(number, true, 0)], ...extra] });
    expect([(await put(0)).code, (await put(1)).code]).toEqual(['2.31', '2.31']);
    const over = await put(2);
    expect([over.code, over.number('Size1')]).toEqual(['4.13', 40]);
    expect((await put(0, undefined, [['Size1', [200]]])).code).toBe('4.13');
    expect((await put(1_000_000)).code).toBe('4.08');
    expect((await put(0, 'short')).code).toBe('4.00');
  });

  test('never gives one client the blocks of another, or runs a POST again for a block', async () => {
    let runs = 0;
    const { ask, listener } = await start(() => String(++runs).repeat(3000));
    const second = { method: 'POST', options: [['Block2', block(1, false, 6)]] };
    await ask('/', { method: 'POST' });
    expect((await (await coapClient(listener.url)).ask('/', second)).code).toBe('4.08');
    expect([(await ask('/', second)).text, runs]).toEqual(['1'.repeat(1024), 1]);
    expect((await ask('/', { options: [['Block2', block(9, false, 6)]] })).code).toBe('4.02');
  });
});

describe('the CoAP server', () => {
  test('keeps serving after malformed datagrams', async () => {
    const { listener, host, ask } = await start(() => 'alive');
    const noisy = await coapClient(listener.url);
    const headers = fc.constantFrom([], [0x40, 1], [0x41, 2], [0x50, 3], [0x4d, 1], [0x70, 1], [0x40, 5]);
    for (const [header, rest] of fc.sample(fc.tuple(headers, fc.uint8Array({ maxLength: 30 })), {
      seed: 1,
      numRuns: 300,
    })) {
      await noisy.sendBytes(Buffer.from([...header, ...rest]));
      await new Promise(setImmediate);
    }
    expect((await ask('/')).text).toBe('alive');
    expect(host.logs.some(({ msg }) => msg === 'A malformed CoAP datagram was dropped.')).toBe(true);
    expect(host.logs.filter(({ level }) => level >= 50)).toEqual([]);
  });

  test('refuses more than maxRequests at once', async () => {
    const gate = deferred();
    const { ask, encode, sendBytes, receive } = await start(() => gate, {}, { maxRequests: 1 });
    await sendBytes(encode('/'));
    expect((await ask('/')).code).toBe('5.03');
    gate.resolve('first');
    expect((await receive()).text).toBe('first');
  });

  test.each([
    ['answers a request under way', true, '2.05'],
    ['cuts a hanging request off', false, '5.03'],
  ])('%s when it closes, and frees the port', async (_, finishes, code) => {
    const [entered, gate] = [deferred(), deferred()];
    const limits = { shutdownTimeout: finishes ? 10_000 : 20 };
    const { ask, host, listener } = await start(() => (entered.resolve(), gate), { limits });
    const asking = ask('/');
    await entered;
    const closing = host.close();
    if (finishes) gate.resolve('late');
    expect((await asking).code).toBe(code);
    gate.resolve();
    await closing;
    const port = Number(new URL(listener.url).port);
    expect((await testHost().listen({ server: coapServer(), port })).url).toBe(listener.url);
  });

  test('names a port in use and options that it cannot honour', async () => {
    const { listener } = await start(() => '');
    const listen = (options) => testHost().listen({ server: coapServer(), ...options });
    const port = Number(new URL(listener.url).port);
    await expect(listen({ port })).rejects.toMatchObject({ code: 'SH_LISTEN_FAILED' });
    await expect(listen({ port: 70_000 })).rejects.toMatchObject({ code: 'SH_LISTEN_FAILED' });
    await expect(listen({ tls: {} })).rejects.toMatchObject({ code: 'SH_BAD_OPTION' });
    expect(() => coapServer({ maxReplySize: 0 })).toThrow('maxReplySize');
  });
});
