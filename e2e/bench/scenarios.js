import { isInstalled, nginx, node, yarp } from './processes.js';
import { BASKET, findOrder } from './work.js';

const ours = (work) => node('stagehost.js', work);
const peer = (name, work) => node(`peers/${name}.js`, work);
const getOrder = { method: 'GET', path: '/orders/7', expected: findOrder(7) };

const signedIn = {
  Stagehost: ours('signedIn'),
  'Fastify, secure-session': peer('fastify', 'signedIn'),
  'Express, Passport': peer('express', 'signedIn'),
};

const nginxProxy = (port, upstream) =>
  nginx(
    port,
    'proxy_pass http://old; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header X-Forwarded-For $remote_addr;',
    `upstream old { server ${new URL(upstream).host}; keepalive 64; keepalive_requests 100000000; }`,
  );

/** The first contender is the one measured. It is to reach `goal` times the fastest of `against`. */
export const scenarios = {
  events: {
    title: 'A schema route behind ten async subscribers',
    ...getOrder,
    contenders: {
      Stagehost: ours('events'),
      Fastify: peer('fastify', 'events'),
      'node:http': peer('node', 'events'),
      'node:http, batching its writes': peer('node', 'batched'),
    },
    against: ['Fastify'],
    goal: 0.95,
  },
  middleware: {
    title: 'The same route behind ten middleware',
    ...getOrder,
    contenders: {
      Stagehost: ours('middleware'),
      Koa: peer('koa', 'middleware'),
      Hono: peer('hono', 'middleware'),
      Express: peer('express', 'middleware'),
    },
    against: ['Koa', 'Hono', 'Express'],
    goal: 1.3,
  },
  'signed-in': {
    title: 'Signed in, 1,000 users',
    ...getOrder,
    expected: findOrder(7, 'user0'),
    users: 1000,
    contenders: signedIn,
    against: ['Fastify, secure-session'],
    goal: 1.3,
  },
  'new-tickets': {
    title: 'Signed in, with tickets that are not in the memo',
    ...getOrder,
    expected: findOrder(7, 'user0'),
    // Sent in turn, and far more than the memo holds, so that each has been evicted before it comes again.
    users: 40_000,
    contenders: signedIn,
    against: ['Fastify, secure-session'],
  },
  post: {
    title: `A validated JSON POST of ${BASKET.length} bytes`,
    method: 'POST',
    path: '/orders',
    body: BASKET,
    expected: findOrder(14),
    contenders: { Stagehost: ours('post'), Fastify: peer('fastify', 'post') },
    against: ['Fastify'],
    goal: 0.95,
  },
  fallback: {
    title: 'Fallback to an upstream',
    ...getOrder,
    upstream: (port) =>
      nginx(port, `default_type application/json; return 200 '${JSON.stringify(findOrder(7))}';`),
    contenders: {
      Stagehost: ours('proxy'),
      '@fastify/http-proxy': peer('fastify', 'proxy'),
      'http-proxy-middleware': peer('express', 'proxy'),
      nginx: nginxProxy,
      ...(isInstalled('dotnet') && { YARP: yarp }),
    },
    against: ['@fastify/http-proxy', 'http-proxy-middleware'],
    goal: 1.7,
  },
  scale: {
    title: '1,000 routes and 100 path rules',
    ...getOrder,
    contenders: { Stagehost: ours('routes1000'), 'Stagehost, 10 and 1': ours('routes10') },
    against: ['Stagehost, 10 and 1'],
    goal: 0.9,
  },
};

export const footprints = {
  'Fastify, 1 route': peer('fastify', 'plain'),
  'Stagehost, 1 route': ours('plain'),
  'Stagehost, 10 routes': ours('routes10'),
  'Stagehost, 100 routes': ours('routes100'),
  'Stagehost, 1,000 routes': ours('routes1000'),
  'Stagehost, 4,000 routes': ours('routes4000'),
};
