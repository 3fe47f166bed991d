// One instance of the cluster's application, run as a process of its own from the built package.
import { cookieScheme, createHost, createPrincipal } from 'stagehost';
import { useRedis } from 'stagehost/redis';

const [name, url, legacy, port] = process.argv.slice(2);
const host = createHost({ logger: false, trustProxy: 'loopback', session: { lockTimeout: 5000 } });
useRedis(host, { url, timeout: 2000 });
host
  .addScheme('Cookies', cookieScheme({ store: true }))
  .addHealthChecks()
  .fallback(legacy);
host.on('PreSendRequestHeaders', ({ response }) => response.header('x-instance', name));

host.get('/login', (context) => context.auth.signIn(createPrincipal({ name: context.query('name') })));
host.get('/logout', ({ auth }) => auth.signOut());
host.get('/me', ({ user }) => user.name, { authorize: true });

async function count({ session }) {
  const next = (session.get('count') ?? 0) + 1;
  await new Promise(setImmediate);
  session.set('count', next);
  return next;
}
host.get('/count', count, { session: 'writable' });
host.get('/hold', ({ response }) => new Promise(() => response.write('held')), { session: 'writable' });

let runs = 0;
host.get('/cached', () => `${name} ${++runs}`, { cache: { duration: 600_000, tags: ['page'] } });
host.get('/evict', () => host.evictCache('page'));

host.get('/moving', () => 'new', { rollout: 'shadow' });
host.get(
  '/differed',
  async () => (await host.migrationReport()).routes.find(({ shadow }) => shadow)?.shadow.differed ?? 0,
);
host.get('/go-live', () => host.setRollout('GET /moving', 'live'));

console.log((await host.listen({ port: Number(port) })).url);
process.once('SIGTERM', () => void host.close());
