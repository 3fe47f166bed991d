import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const waiting = new WeakMap<Socket, Set<() => void>>();

/** Calls back when a response is over, sent or not. The callback may be called twice. */
export function onResponseClosed(res: ServerResponse, callback: () => void): void {
  res.on('close', callback);
  if (res.closed || res.req.socket.destroyed) callback();
  // Node never closes a pipelined response that was still queued when its connection went.
  else if (res.socket === null) watchQueued(res, callback);
}

function watchQueued(res: ServerResponse, callback: () => void): void {
  const { socket } = res.req;
  const callbacks = waiting.get(socket) ?? new Set();
  if (!waiting.has(socket)) {
    waiting.set(socket, callbacks);
    socket.once('close', () => callbacks.forEach((each) => each()));
  }
  callbacks.add(callback);
  res.once('socket', () => callbacks.delete(callback));
}
