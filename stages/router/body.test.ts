import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import bodyParser from 'body-parser';
import multer from 'multer';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { echoHost, failure, outcome, post } from './requests.fixture.js';

const named = {
  type: 'object',
  properties: { name: { type: 'string' }, qty: { type: 'integer' } },
  required: ['name'],
};

async function encode(fields) {
  const form = new FormData();
  for (const field of fields) form.append(...field);
  const message = new Response(form);
  return [Buffer.from(await message.arrayBuffer()), message.headers.get('content-type')];
}

describe('a route with a body schema', () => {
  test.each([
    'application/json',
    'Application/JSON; Charset="UTF-8"',
    'application/json;',
    'application/vnd.api+json',
    'text/json',
  ])('reads %s', async (type) => {
    expect(await post(echoHost(named), '{"name":"a"}', type)).toEqual({ name: 'a' });
    expect(await post(echoHost(named), '{}', type)).toMatch(/^400 .* 'name'/);
  });

  test('reads forms, multipart and text', async () => {
    expect(await post(echoHost(named), new URLSearchParams('name=a&qty=2'))).toEqual({ name: 'a', qty: 2 });
    expect(
      await post(
        echoHost(named),
        ...(await encode([
          ['name', 'a'],
          ['qty', '2'],
        ])),
      ),
    ).toEqual({ name: 'a', qty: 2 });
    expect(await post(echoHost({ type: 'string' }), 'hello', 'text/plain')).toBe('hello');
  });

  test.each([
    ['text/plain', '400 body should be object'],
    ['text/plain; x=application/json', '400 body should be object'],
    ['application/x-www-form-urlencoded', "400 body should have required property 'name'"],
    [
      'application/xml',
      '415 A body of type application/xml cannot be read here. Send application/json or a form.',
    ],
    [
      'application/json, text/plain',
      '415 The body has no valid Content-Type. Send application/json or a form.',
    ],
    [undefined, '415 The body has no valid Content-Type. Send application/json or a form.'],
  ])('cannot be got around with %s, even if the schema names no type', async (type, expected) => {
    expect(await post(echoHost({ required: ['name'] }), '{"name":"a"}', type)).toBe(expected);
  });

  test('a binary string is an uploaded file, and an empty file input is no file', async () => {
    const body = {
      type: 'object',
      required: ['scans'],
      properties: { scans: { type: 'array', items: { type: 'string', format: 'binary' } } },
    };
    const handler = (context) =>
      Promise.all(context.input.body.scans.map(async (file) => [file.name, await file.text()]));
    const host = testHost().post('/', handler, { schema: { body } });
    expect(await post(host, ...(await encode([['scans', new Blob(['x']), 'a.txt']])))).toEqual([
      ['a.txt', 'x'],
    ]);
    expect(await post(host, ...(await encode([['scans', new Blob([]), '']])))).toMatch(
      /required property 'scans'/,
    );
    expect(await post(host, { scans: [{ name: 'a' }] })).toBe('400 body/scans/0 should be a file');
  });

  test('has its own size limit', async () => {
    const large = { name: 'x'.repeat(1024 * 1024) };
    expect(await post(echoHost(named), large)).toBe(
      '413 The body is larger than the limit of 1048576 bytes.',
    );
    expect(await post(echoHost(named, { bodyLimit: 2e6 }), large)).toEqual(large);
    expect(
      await post(echoHost(named, { bodyLimit: 5 }), Readable.from(['{"name"', ':"a"}']), 'application/json'),
    ).toMatch(/^413/);
  });

  test('validates a body that body-parser or multer read first', async () => {
    const host = echoHost(named).use(bodyParser.json()).use(multer().none());
    expect(await post(host, { name: 'a', qty: '1' })).toEqual({ name: 'a', qty: 1 });
    expect(await post(host, ...(await encode([['qty', '1']])))).toMatch(/^400 .* 'name'/);
  });
});

describe('custom parsers', () => {
  const parse = async (bytes, context) => ({
    name: /<n>(.*)</.exec(await context.text())[1],
    qty: bytes.length,
  });

  test('feed the schema, and their failures are 400s', async () => {
    const host = echoHost(named).addContentTypeParser(['Application/XML', /\+xml$/g], parse);
    for (const type of ['application/xml; charset=utf-8', 'a/b+xml', 'a/b+xml']) {
      expect(await post(host, '<n>a</n>', type)).toEqual({ name: 'a', qty: 8 });
    }
    expect(await post(host, '<x/>', 'application/xml')).toBe('400 The body is not valid application/xml.');
  });

  test('come before the built-in ones', async () => {
    expect(
      await post(
        echoHost(named).addContentTypeParser('application/json', () => ({})),
        { name: 'a' },
      ),
    ).toMatch(/^400/);
  });

  test('need a media type', () => {
    expect(() => testHost().addContentTypeParser('text/*', parse)).toThrow(
      failure('SH_BAD_OPTION', 'RegExp'),
    );
  });
});

describe('a route without a body schema', () => {
  const streamed = async (context) => [(await buffer(context.body)).toString()];

  test('still gets the parsed body', async () => {
    expect(await post(echoHost(undefined), { a: '1' })).toEqual({ a: '1' });
    expect(await post(echoHost(undefined), Readable.from(['{"a"', ':1}']), 'application/json')).toEqual({
      a: 1,
    });
    expect(await post(echoHost(undefined), new URLSearchParams('a=1&a=2'))).toEqual({ a: ['1', '2'] });
  });

  test.each([
    ['malformed', () => '{"a":', 'application/json', 400],
    ['too large', () => '[1,2,3,4,5,6]', 'application/json', 413],
    ['of an unknown type', () => 'bytes', 'application/octet-stream', 415],
    ['an upload of unknown length', () => Readable.from(['more than ten bytes']), 'text/plain', 411],
  ])(
    'can stream a body that is %s, which is refused only if input.body is read',
    async (_, body, type, status) => {
      const options = { bodyLimit: 10 };
      const sent = (await buffer(Readable.from(body()))).toString();
      expect(await post(testHost().post('/', streamed, options), body(), type)).toEqual([sent]);
      expect(await post(echoHost(undefined, options), body(), type)).toMatch(new RegExp(`^${status}`));
    },
  );

  test('can stream a body that was parsed, from the context or from req', async () => {
    const fromReq = async (context) => [(await buffer(context.req)).toString()];
    for (const handler of [streamed, fromReq])
      expect(await post(testHost().post('/', handler), { a: 1 })).toEqual(['{"a":1}']);
  });

  test('with parseBody off, streams JSON of any length', async () => {
    const host = testHost().post('/', streamed, { parseBody: false, bodyLimit: 2 });
    const request = {
      method: 'POST',
      url: '/',
      headers: { 'content-type': 'application/json' },
      body: Readable.from(['[1,', '2]']),
    };
    expect(await outcome(host, request)).toEqual(['[1,2]']);
  });
});
