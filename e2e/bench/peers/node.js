import { createServer } from 'node:http';
import { findOrder, serve } from '../work.js';

function answer(req, res, end) {
  const body = JSON.stringify(findOrder(Number(req.url.slice('/orders/'.length))));
  res.writeHead(200, {
    'content-type': 'application/json; charset=utf-8',
    'content-length': Buffer.byteLength(body),
  });
  end(res, body);
}

const endNow = (res, body) => res.end(body);

// Stagehost writes the replies of one turn of the event loop together. This shows what that alone is worth.
const waiting = [];
function endInBatch(res, body) {
  if (waiting.push([res, body]) === 1)
    setImmediate(() => waiting.splice(0).forEach((reply) => endNow(...reply)));
}

const listen = (end) => (port) => createServer((req, res) => answer(req, res, end)).listen(port, '127.0.0.1');

await serve({ events: listen(endNow), batched: listen(endInBatch) });
