import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { testHost } from '../../testing/hosts.fixture.js';
import { site } from '../web-config/site.fixture.js';

/** A host with the site's settings, which have been through JSON as plain data can. The site is in `host.folder`. */
export async function siteHost(text, files = {}, options = {}) {
  const folder = site({ 'web.config': text, ...files });
  const host = Object.assign(testHost(options), { folder });
  applyWebConfig(host, JSON.parse(JSON.stringify(await readWebConfig(folder))), {
    scheme: false,
    site: true,
  });
  return host;
}

export const statusOf = async (host, url, more = {}) => (await host.inject({ url, ...more })).statusCode;
