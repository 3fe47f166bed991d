import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import type { KeyStore } from '../../auth/aspnet/data-protection/key-store.js';
import type { TicketStore } from '../../auth/stores/ticket-store.js';
import { toError } from '../../stages/base/errors.js';
import type { CacheStore } from '../../stages/cache/store.js';
import type { RolloutStore } from '../../stages/rollout/store.js';
import type { SessionStore } from '../../stages/session/store.js';
import type { RedisConnection } from './connection.js';

/** One application's place in Redis. */
export interface Keyspace {
  readonly redis: RedisConnection;
  readonly prefix: string;
  /** The milliseconds until an expiry. Redis is given these, so that its clock need not agree with the host's. */
  readonly lifeOf: (expires: number) => string;
}

export function cacheStore({ redis, prefix, lifeOf }: Keyspace): CacheStore {
  const keyOf = (key: string): string => `${prefix}cache:${key}`;
  return {
    get: async (key) => (await redis.sendForBytes('GET', keyOf(key))) ?? undefined,
    set: (key, entry, expires) => redis.send('SET', keyOf(key), entry, 'PX', lifeOf(expires)),
    delete: (key) => redis.send('DEL', keyOf(key)),
  };
}

// KEYS: the session's hash, the index by expiry. ARGV: id, expected entry, next entry, expiry, life.
// An entry that is there has '=' before it, and one that is not is empty.
const SWAP = `
local entry = redis.call('HGET', KEYS[1], 'entry')
if (entry and '=' .. entry or '') ~= ARGV[2] then return 0 end
if ARGV[3] == '' then
  redis.call('DEL', KEYS[1])
  redis.call('ZREM', KEYS[2], ARGV[1])
else
  redis.call('HSET', KEYS[1], 'entry', string.sub(ARGV[3], 2), 'expires', ARGV[4])
  redis.call('PEXPIRE', KEYS[1], ARGV[5])
  redis.call('ZADD', KEYS[2], ARGV[4], ARGV[1])
end
return 1`;

// An expired session waits this long for a host to fire Session_End, and then Redis drops it.
const AFTERLIFE = 24 * 60 * 60_000;

export function sessionStore({ redis, prefix, lifeOf }: Keyspace): SessionStore {
  const keyOf = (id: string): string => `${prefix}session:${id}`;
  const index = `${prefix}session-expiry`;
  const marked = (entry: string | undefined): string => (entry === undefined ? '' : `=${entry}`);
  return {
    async get(id) {
      try {
        const [entry, expires] = await redis.sendForBytes<(Buffer | null)[]>(
          'HMGET',
          keyOf(id),
          'entry',
          'expires',
        );
        if (!entry) return undefined;
        if (isUtf8(entry)) return { entry: entry.toString(), expires: Number(expires?.toString()) || 0 };
      } catch (error) {
        if (!toError(error).message.startsWith('WRONGTYPE')) throw error;
      }
      // It is not text in a hash, so no swap could ever match it.
      redis.log.warn({ session: id }, 'A damaged session is being removed.');
      await redis.send('DEL', keyOf(id));
      return undefined;
    },
    async swap(id, expected, next) {
      const { entry, expires = 0 } = next ?? {};
      const values = [id, marked(expected), marked(entry), String(expires), lifeOf(expires + AFTERLIFE)];
      return (await redis.send('EVAL', SWAP, '2', keyOf(id), index, ...values)) === 1;
    },
    expired: (now) => redis.send('ZRANGEBYSCORE', index, '-inf', String(now), 'LIMIT', '0', '500'),
  };
}

export function ticketStore({ redis, prefix, lifeOf }: Keyspace): TicketStore {
  const keyOf = (key: string): string => `${prefix}ticket:${createHash('sha256').update(key).digest('hex')}`;
  return {
    add: (key, entry, expires) => redis.send('SET', keyOf(key), entry, 'PX', lifeOf(expires)),
    get: async (key) => (await redis.send<string | null>('GET', keyOf(key))) ?? undefined,
    renew: async (key, entry, expires) =>
      (await redis.send('SET', keyOf(key), entry, 'PX', lifeOf(expires), 'XX')) !== null,
    remove: (key) => redis.send('DEL', keyOf(key)),
  };
}

/** The layout of .NET's `PersistKeysToStackExchangeRedis`: a list, with one XML document an item. */
export function keyStore({ redis }: Keyspace, list: string): KeyStore {
  return {
    list: () => redis.send('LRANGE', list, '0', '-1'),
    add: (xml) => redis.send('RPUSH', list, xml),
  };
}

// One script, so that a lost connection cannot leave some of the counts added.
const INCREMENT = `for at = 1, #ARGV, 2 do redis.call('HINCRBY', KEYS[1], ARGV[at], ARGV[at + 1]) end`;

export function rolloutStore({ redis, prefix }: Keyspace): RolloutStore {
  const [states, counters] = [`${prefix}rollout:states`, `${prefix}rollout:counters`];
  async function readHash<T>(key: string, convert: (value: unknown) => T): Promise<Record<string, T>> {
    const flat = await redis.send<string[]>('HGETALL', key);
    return Object.fromEntries(flat.flatMap((name, at) => (at % 2 ? [] : [[name, convert(flat[at + 1])]])));
  }
  return {
    states: () => readHash(states, String),
    setState: (route, state) =>
      state === undefined ? redis.send('HDEL', states, route) : redis.send('HSET', states, route, state),
    counters: () => readHash(counters, Number),
    increment: (counts) =>
      redis.send('EVAL', INCREMENT, '1', counters, ...Object.entries(counts).flat().map(String)),
  };
}
