import type { Clock } from '../../stages/base/clock.js';
import type { TicketStore } from './ticket-store.js';

const SWEEP_INTERVAL = 60_000;

/** Tickets that last as long as the process. A live one is never evicted. */
export function memoryTicketStore(): TicketStore {
  const entries = new Map<string, { entry: string; expires: number }>();
  let clock: Clock = Date.now;
  let sweptAt = -Infinity;

  function sweep(now: number): void {
    if (Math.abs(now - sweptAt) < SWEEP_INTERVAL) return;
    sweptAt = now;
    for (const [key, { expires }] of entries) if (expires <= now) entries.delete(key);
  }

  return {
    start(setup) {
      ({ clock } = setup);
    },
    add(key, entry, expires) {
      sweep(clock());
      entries.set(key, { entry, expires });
    },
    get: (key) => entries.get(key)?.entry,
    renew(key, entry, expires) {
      if (!entries.has(key)) return false;
      entries.set(key, { entry, expires });
      return true;
    },
    remove(key) {
      entries.delete(key);
    },
  };
}
