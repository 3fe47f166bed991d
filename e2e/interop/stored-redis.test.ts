import { restoreRedis } from '../compatibility/redis-dump.js';
import { describeStoredData } from '../compatibility/stored-data.fixture.js';
import { startRedis } from './cluster.fixture.js';

let redis;
beforeAll(async () => (redis = await startRedis()));

describeStoredData('redis', async ({ keys }) => {
  await restoreRedis(redis.url, keys);
  return { redisUrl: redis.url };
});
