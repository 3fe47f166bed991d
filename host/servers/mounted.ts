import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Lifetime } from '../lifetime.js';

export type HttpListener = (
  req: IncomingMessage,
  res: ServerResponse,
  next?: (error?: unknown) => void,
) => void;

export function httpListener(lifetime: Lifetime): HttpListener {
  const starting = lifetime.start();
  return (req, res) => void starting.then(({ traffic }) => traffic.serve(req, res));
}
