import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { parseSetCookie } from 'cookie';
import express from 'express';
import { testHost } from '../../../host/testing/hosts.fixture.js';

const drop = (headers, ...names) => names.forEach((name) => Reflect.deleteProperty(headers, name));
const SIGN_IN_COOKIE = /^(?:connect\.sid|\.Stagehost\.Trip\.|\.AspNetCore\.Cookies)/;

/** Every way in which the host means to differ from Express. `erase` takes it out of a reply from either side. */
export const DIFFERENCES = [
  {
    name: 'No `X-Powered-By` or computed `ETag`',
    reason: 'One advertises the server, and the other hashes every reply.',
    erase: ({ headers }) => drop(headers, 'x-powered-by', 'etag'),
  },
  {
    name: 'Refusals and errors are JSON',
    reason: 'The host has one shape for them, whoever refuses.',
    erase(reply) {
      if (reply.status < 400 || !/^(?:<!DOCTYPE html>|\{"statusCode":|Unauthorized$)/.test(reply.text))
        return;
      reply.text = '';
      drop(reply.headers, 'content-type', 'content-length', 'cache-control');
      drop(reply.headers, 'content-security-policy', 'x-content-type-options');
    },
  },
  {
    name: 'A redirect has no body',
    reason: 'No client shows it.',
    erase(reply) {
      if (reply.headers.location === undefined) return;
      reply.text = '';
      drop(reply.headers, 'content-type', 'content-length', 'vary');
    },
  },
  {
    name: "A cookie's `maxAge` adds no `Expires`",
    reason: 'Every browser reads Max-Age, and prefers it.',
    erase: ({ cookies }) => cookies.forEach((cookie) => cookie.maxAge !== undefined && delete cookie.expires),
  },
  {
    name: 'A scheme needs no session',
    reason: 'The state and the user are in encrypted cookies, and a reply that sets one is never cached.',
    erase(reply) {
      if (!reply.isOfScheme) return;
      reply.cookies = reply.cookies.filter(({ name }) => !SIGN_IN_COOKIE.test(name));
      drop(reply.headers, 'cache-control', 'pragma');
    },
  },
  {
    name: 'An OAuth request with no `state` is given one',
    reason: 'It ties the answer to the browser even if the provider ignores PKCE.',
    erase({ headers, isOfScheme }) {
      if (isOfScheme && headers.location) headers.location = headers.location.replace(/&state=[^&]*/, '');
    },
  },
];

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** Serves on loopback until the test ends, and gives the origin. */
export async function listen(listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

/**
 * Builds a site twice, visits both in the same way, and expects the same replies but for `DIFFERENCES`.
 *
 * `both` adds what the two sides share. `express` and `host` then add the rest, each in its own idiom. `visit` asserts
 * the right values, so that two sides which are wrong alike cannot pass. Express has no HTTP/2, so with `overHttp2` it
 * gets the same messages over HTTP/1.
 */
export async function compare(site, visit) {
  const app = express().set('env', 'test');
  const host = testHost(site.options);
  const sides = [];
  for (const [name, each] of Object.entries({ express: app, host })) {
    await site.both?.(each);
    await site[name]?.(each);
    const isHttp2 = each === host && site.overHttp2;
    const url = each === app ? await listen(app) : (await host.listen({ port: 0, http2: isHttp2 })).url;
    const { origin } = new URL(url);
    const replies = [];
    await visit(browser(origin, isHttp2 ? overHttp2 : overHttp1, replies), {
      origin,
      host: each === host && host,
    });
    sides.push(replies.map((reply) => comparable(reply, origin, site.isOfScheme)));
  }
  expect(sides[0]).not.toEqual([]);
  expect(sides[1]).toEqual(sides[0]);
}

/** A client that keeps cookies. A `cookie` header takes the place of those it has kept. */
function browser(origin, transport, replies) {
  const jar = new Map();
  return async (path, { body, method = body === undefined ? 'GET' : 'POST', headers, isChunked } = {}) => {
    const url = new URL(path, origin);
    expect(url.origin).toBe(origin);
    const encoded = new Response(body);
    const bytes = Buffer.from(await encoded.arrayBuffer());
    const sent = {
      ...(jar.size > 0 && { cookie: [...jar].map((pair) => pair.join('=')).join('; ') }),
      ...Object.fromEntries(encoded.headers),
      ...(body !== undefined && !isChunked && { 'content-length': bytes.length }),
      ...headers,
    };
    const { raw, ...head } = await transport(url, method, sent, body === undefined ? undefined : bytes);
    const text = String(head.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw);
    const cookies = (head.headers['set-cookie'] ?? []).map((line) =>
      parseSetCookie(line, { decode: String }),
    );
    for (const { name, value } of cookies) {
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    replies.push({ ...head, text, cookies });
    return { ...head, text, cookies, json: () => JSON.parse(text) };
  };
}

async function overHttp1(url, method, headers, bytes) {
  const request = http.request(url, { method, headers });
  if (bytes) request.write(bytes);
  const [reply] = await once(request.end(), 'response');
  return { status: reply.statusCode, headers: reply.headers, raw: await buffer(reply) };
}

async function overHttp2(url, method, headers, bytes) {
  const session = http2.connect(url.origin);
  const stream = session.request({ ':method': method, ':path': url.pathname + url.search, ...headers });
  if (bytes) stream.end(bytes);
  const [{ ':status': status, ...rest }] = await once(stream, 'response');
  const raw = await buffer(stream);
  session.close();
  return { status, headers: Object.fromEntries(Object.entries(rest)), raw };
}

/** A reply without its framing, its port, its times and its random values, and then without the differences. */
function comparable({ status, headers: given, text, cookies }, origin, isOfScheme) {
  const headers = { ...given };
  drop(headers, 'date', 'connection', 'keep-alive', 'transfer-encoding', 'set-cookie');
  drop(headers, 'x-ratelimit-reset', 'retry-after');
  if (text.includes('SAMLRequest')) drop(headers, 'content-length');
  if (headers.location) {
    headers.location = decodeURIComponent(headers.location)
      .replaceAll(origin, '')
      .replace(/\b(state|nonce|code_challenge|SAMLRequest)=[^&]*/g, '$1=*');
  }
  const reply = {
    status,
    headers,
    isOfScheme,
    text: text.replace(/(name="SAMLRequest" value=")[^"]*/, '$1*'),
    cookies: cookies.map(({ value, expires, ...rest }) => ({
      ...rest,
      value: value.length > 32 ? '*' : value,
      ...(expires && { expires: expires > Date.now() ? 'later' : 'past' }),
    })),
  };
  for (const { erase } of DIFFERENCES) erase(reply);
  return reply;
}
