import { randomBytes } from 'node:crypto';
import { resolveLimits } from '../../../stages/context/request/limits.js';
import { addBridge } from '../../aspnet/bridge/add-bridge.js';
import type { Inspection } from '../../aspnet/web-config/read.js';
import { createHost, type Host } from '../../host.js';
import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { printable } from '../terminal/text.js';
import { APP_HELP, loadApp } from './load-app.js';
import { SHARED_BY_BRIDGE, httpsWarnings, importOldSite, longestUrl, readOldSite } from './old-site.js';

export const help = `Usage: stagehost serve [app] [--fallback <url>] [options]

Stands in front of the old app. With no <app>, every request is passed on.

  --fallback <url>              The old app's own address. Required with no <app>.
  --except <prefix>             Never pass these paths on to it. May be repeated.
  --preserve-host               Send it the client's Host header.
  --timeout <seconds>           How long to wait for it. Default: 120, or as its executionTimeout needs.
  --port <number>               Default: the PORT variable, or 3000.
  --host <address>              Default 127.0.0.1. Use 0.0.0.0 to be reached from other machines.
  --bridge                      Share its sign-in and session through the bridge: see stagehost bridge.
  --web-config <file>           Share the old app's sign-in, and guard migrated routes by its rules.
  --authentication-type <name>  For a Katana app: its cookie's type, such as ApplicationCookie.
  --cookie-name <name>          The sign-in cookie's name, if the old app sets it in code.
  --site                        With <app>: give its routes and files the site's settings too.
  --skip <section or /path>     Leave a part of the web.config out. May be repeated.
  --inspect                     Serve the inspector, to this machine only, at a secret address.
  --inspect-role <role>         Serve it at /_stagehost, to users in this role.
  --health                      Answer /healthz and /readyz.
  --trust-proxy <addresses>     Believe these proxies' X-Forwarded headers. Only with no <app>.
  --path-base <path>            Serve under this public path. Only with no <app>.

${APP_HELP}

SIGTERM and SIGINT let requests in flight finish first. A second one ends the process at once.`;

const OPTIONS = {
  fallback: { type: 'string' },
  except: { type: 'string', multiple: true },
  'preserve-host': { type: 'boolean' },
  timeout: { type: 'string' },
  bridge: { type: 'boolean' },
  port: { type: 'string' },
  host: { type: 'string' },
  'web-config': { type: 'string' },
  'authentication-type': { type: 'string' },
  'cookie-name': { type: 'string' },
  site: { type: 'boolean' },
  skip: { type: 'string', multiple: true },
  inspect: { type: 'boolean' },
  'inspect-role': { type: 'string' },
  health: { type: 'boolean' },
  'trust-proxy': { type: 'string' },
  'path-base': { type: 'string' },
} as const;

type Flags = ReturnType<typeof parseArguments<typeof OPTIONS>>['values'];

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values: flags, positionals } = parseArguments(args, OPTIONS);
  const [app, extra] = positionals;
  const port = flags.port ?? (process.env.PORT || '3000');
  if (extra !== undefined) throw usageError('Give at most one app module.');
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535) throw usageError(`"${port}" is not a port.`);
  checkFlags(app, flags);

  const site = flags['web-config'] === undefined ? undefined : await readOldSite(flags['web-config'], flags);
  const host = await openHost(app, flags, site);
  try {
    if (flags.fallback !== undefined)
      host.fallback(flags.fallback, {
        except: flags.except,
        preserveHost: flags['preserve-host'],
        timeout: flags.timeout === undefined ? undefined : Number(flags.timeout) * 1000,
      });
    if (flags.bridge) addBridge(host);
    const signIn = site
      ? importOldSite(host, site, flags, app !== undefined)
      : flags.bridge && SHARED_BY_BRIDGE;
    if (flags.health) host.addHealthChecks();
    const inspector = addInspector(host, flags);

    const stopped = terminal.untilStopped();
    const url =
      (await host.listen({ port: Number(port), host: flags.host })).url + host.registrations.pathBase.encoded;
    terminal.print(`Listening on ${url}${flags.fallback ? `, in front of ${flags.fallback}` : ''}`);
    if (signIn) terminal.print(printable(signIn));
    for (const warning of site ? httpsWarnings(site, host) : []) terminal.warn(printable(warning));
    if (inspector) terminal.print(`The inspector is at ${url}${inspector}`);
    await stopped;
    return Exit.Fine;
  } finally {
    await host.close();
  }
}

function checkFlags(app: string | undefined, flags: Flags): void {
  const ofCookie = (['authentication-type', 'cookie-name'] as const).find(
    (name) => flags[name] !== undefined,
  );
  const ofWebConfig = ofCookie ?? (['skip', 'site'] as const).find((name) => flags[name] !== undefined);
  if (ofWebConfig && flags['web-config'] === undefined)
    throw usageError(`--${ofWebConfig} goes with --web-config.`);
  if (ofCookie && flags.bridge)
    throw usageError(`--bridge needs no --${ofCookie}: the old app reads its own cookie.`);
  if (flags.timeout !== undefined && !/^[1-9]\d{0,5}$/.test(flags.timeout))
    throw usageError('--timeout takes a whole number of seconds, such as 600.');
  const ofFallback = flags.except ?? flags['preserve-host'] ?? flags.timeout;
  if (flags.fallback === undefined && (app === undefined || ofFallback !== undefined))
    throw usageError("Give --fallback with the old app's address.");
}

async function openHost(app: string | undefined, flags: Flags, site: Inspection | undefined): Promise<Host> {
  const { 'trust-proxy': trustProxy, 'path-base': pathBase } = flags;
  const urlLength = site && Math.max(resolveLimits().urlLength, longestUrl(site));
  if (app === undefined) return createHost({ trustProxy, pathBase, limits: { urlLength } });
  if ((trustProxy ?? pathBase) === undefined) return loadApp(app);
  throw usageError('With an app, set trustProxy and pathBase in its createHost.');
}

/** Returns its path. */
function addInspector(host: Host, { inspect, 'inspect-role': role }: Flags): string | undefined {
  if (role !== undefined) {
    host.addInspector({ authorize: { roles: [role] }, allowRolloutChanges: true });
    return '/_stagehost';
  }
  if (!inspect) return undefined;
  // A proxy on this machine can make any visitor look local, so the address itself is the credential.
  const path = `/_stagehost-${randomBytes(16).toString('hex')}`;
  host.addInspector({ path, isSecretPath: true, allowRolloutChanges: true });
  return path;
}
