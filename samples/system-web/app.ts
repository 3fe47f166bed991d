import { createHost, type Host, type HostOptions } from 'stagehost';
import { addBridge, applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { addShopRoutes } from './routes.js';

/** `site` is the old site's folder, to which `stagehost bridge` has been applied. */
export async function createShop(url: string, site: string, options: HostOptions = {}): Promise<Host> {
  const host = createHost(options).fallback(url);
  addBridge(host);
  applyWebConfig(host, await readWebConfig(site));
  addShopRoutes(host);
  return host;
}

export default (): Promise<Host> => createShop('http://127.0.0.1:5000', '.stagehost/system-web');
