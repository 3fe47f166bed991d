import type { ServiceIdentifier } from 'inversify';
import type { KeyStore } from '../../auth/aspnet/data-protection/key-store.js';
import type { TicketStore } from '../../auth/stores/ticket-store.js';
import type { Clock } from '../../stages/base/clock.js';
import { StagehostError } from '../../stages/base/errors.js';
import { checkAmount, checkOptions } from '../../stages/base/options.js';
import type { CacheStore } from '../../stages/cache/store.js';
import type { RolloutStore } from '../../stages/rollout/store.js';
import type { SessionStore } from '../../stages/session/store.js';
import { Bindings } from '../core/bindings.js';
import type { Host } from '../host.js';
import { RedisConnection, type ClientOptions } from './connection.js';
import { cacheStore, keyStore, rolloutStore, sessionStore, ticketStore, type Keyspace } from './stores.js';

export interface RedisOptions {
  /** Such as `redis://user:password@host:6379/0`. `rediss:` is TLS. */
  url: string;
  /** Goes before every key but the key ring's. Default `stagehost:`. */
  prefix?: string;
  /** The name of the key ring's list. Default `DataProtection-Keys`. */
  keyRingKey?: string;
  /** How long a command may take, in milliseconds. Default 1000. */
  timeout?: number;
  /** More options for node-redis, such as `socket.ca` or `credentialsProvider`. */
  client?: ClientOptions;
}

export interface RedisStores {
  readonly cache: CacheStore;
  readonly sessions: SessionStore;
  readonly tickets: TicketStore;
  readonly keys: KeyStore;
  readonly rollout: RolloutStore;
}

/** Moves all of a host's state to Redis, so that the instances which share it act as one. */
export function useRedis(host: Host, options: RedisOptions): RedisStores {
  const stores = redisStores(host, options);
  const rebind = <T>(id: ServiceIdentifier<T>, store: T): void => {
    host.services.rebind(id).toConstantValue(store);
  };
  rebind(Bindings.CacheStore, stores.cache);
  rebind(Bindings.SessionStore, stores.sessions);
  rebind(Bindings.TicketStore, stores.tickets);
  rebind(Bindings.KeyStore, stores.keys);
  rebind(Bindings.RolloutStore, stores.rollout);
  return stores;
}

/** The five stores on one connection, which opens and closes with the host. Nothing is rebound. */
export function redisStores(host: Host, options: RedisOptions): RedisStores {
  checkRedisOptions(options);
  const { url, prefix = 'stagehost:', keyRingKey = 'DataProtection-Keys', timeout = 1000, client } = options;
  checkAmount("Redis's timeout", timeout, 'milliseconds', 10);
  const redis = new RedisConnection({ ...client, url }, timeout);
  let clock: Clock = Date.now;

  host.addFeature('Redis', async (setup) => {
    ({ clock, logger: redis.log } = setup);
    await redis.open();
    return { check: () => redis.send('PING') };
  });
  // As a singleton it is disposed after the host's parts and Application_End, which may still need it.
  const id = Symbol('Redis');
  host.services
    .bind(id)
    .toDynamicValue(() => redis)
    .inSingletonScope();
  host.services.get(id);

  const lifeOf = (expires: number): string => String(Math.max(1, Math.ceil(expires - clock())));
  const keyspace: Keyspace = { redis, prefix, lifeOf };
  return {
    cache: cacheStore(keyspace),
    sessions: sessionStore(keyspace),
    tickets: ticketStore(keyspace),
    keys: keyStore(keyspace, keyRingKey),
    rollout: rolloutStore(keyspace),
  };
}

function checkRedisOptions(options: RedisOptions | undefined): void {
  const { url, prefix = '', keyRingKey = '' } = options ?? {};
  // Left to itself the client would try localhost, and an unset environment variable would go unnoticed.
  if (!options || typeof url !== 'string' || url === '')
    throw new StagehostError('SH_BAD_OPTION', 'Redis needs options with a url, such as redis://host:6379.');
  checkOptions('Redis', options, ['url', 'prefix', 'keyRingKey', 'timeout', 'client']);
  if (typeof prefix !== 'string' || typeof keyRingKey !== 'string')
    throw new StagehostError('SH_BAD_OPTION', "Redis's prefix and keyRingKey must be strings.");
}
