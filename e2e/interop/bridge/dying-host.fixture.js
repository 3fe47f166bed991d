// Takes a session's lock, says so, and never gives it back.
import { createHost } from 'stagehost';
import { addBridge } from 'stagehost/aspnet';

const [url, cookie] = process.argv.slice(2);
const host = createHost({ logger: false }).fallback(url);
addBridge(host);
host.get('/', { session: 'writable' }, ({ session }) => {
  session.set('Visits', 100);
  console.log('Locked');
  return new Promise(() => undefined);
});
await host.inject({ url: '/', headers: { cookie } });
