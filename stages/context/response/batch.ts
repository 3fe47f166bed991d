import { AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers';

// The batch belongs to no request, so it must not inherit the async-local stores of the one that began it.
const neutral = new AsyncResource('StagehostBatch');
let waiting: (() => void)[] = [];

/**
 * Runs a socket write once the event loop has read all that is ready, together with that turn's other writes.
 * A write wakes the peer, which costs far more than its bytes, and writes that go out back to back wake it once.
 * `write` must not throw.
 */
export function inBatch(write: () => void): void {
  if (waiting.push(write) === 1) neutral.runInAsyncScope(() => setImmediate(flush));
}

function flush(): void {
  const writes = waiting;
  waiting = [];
  for (const write of writes) write();
}
