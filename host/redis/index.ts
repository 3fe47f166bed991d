export { redisStores, useRedis, type RedisOptions, type RedisStores } from './redis.js';
