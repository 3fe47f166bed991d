import { Bindings, createHost, type Host, type HostOptions } from 'stagehost';
import { owinServer } from './server.js';

export function createApp(options?: HostOptions): Host {
  const host = createHost(options);
  host.services.rebind(Bindings.Server).toConstantValue(owinServer);

  host.get('/', ({ owin }) => ({ servedBy: owin['sample.ServerName'] }));
  host.post('/shout', async (context) => (await context.text()).toUpperCase());
  return host;
}
