import { randomBytes } from 'node:crypto';
import { addBridge } from '../../aspnet/bridge/add-bridge.js';
import { applyWebConfig, readWebConfig } from '../../aspnet/index.js';
import { SECTIONS } from '../../aspnet/web-config/sections.js';
import { createHost, type Host } from '../../host.js';
import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { APP_HELP, loadApp } from './load-app.js';

export const help = `Usage: stagehost serve [app] [--fallback <url>] [options]

Stands in front of the old app. With no <app>, every request is passed on.

  --fallback <url>              The old app's own address. Required with no <app>.
  --except <prefix>             Never pass these paths on to it. May be repeated.
  --preserve-host               Send it the client's Host header.
  --port <number>               Default: the PORT variable, or 3000.
  --host <address>              Default 127.0.0.1. Use 0.0.0.0 to be reached from other machines.
    --bridge                      Share its sign-in and session through the bridge: see stagehost bridge.
  --web-config <file>            Share the old app's sign-in, and guard migrated routes by its rules.
  --authentication-type <name>  For a Katana app: its cookie's type, such as ApplicationCookie.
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
  bridge: { type: 'boolean' },
  port: { type: 'string' },
  host: { type: 'string' },
  'web-config': { type: 'string' },
  'authentication-type': { type: 'string' },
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

  const host = await openHost(app, flags);
  try {
    if (flags.fallback !== undefined)
      host.fallback(flags.fallback, { except: flags.except, preserveHost: flags['preserve-host'] });
    if (flags.bridge) addBridge(host);
    if (flags['web-config'] !== undefined)
      await importWebConfig(host, flags['web-config'], flags, app !== undefined);
    if (flags.health) host.addHealthChecks();
    const inspector = addInspector(host, flags);

    const stopped = terminal.untilStopped();
    const url =
      (await host.listen({ port: Number(port), host: flags.host })).url + host.registrations.pathBase.encoded;
    terminal.print(`Listening on ${url}${flags.fallback ? `, in front of ${flags.fallback}` : ''}`);
    if (inspector) terminal.print(`The inspector is at ${url}${inspector}`);
    await stopped;
    return Exit.Fine;
  } finally {
    await host.close();
  }
}

async function openHost(app: string | undefined, flags: Flags): Promise<Host> {
  const { 'trust-proxy': trustProxy, 'path-base': pathBase } = flags;
  if (flags['web-config'] === undefined && (flags['authentication-type'] ?? flags.skip) !== undefined) {
    throw usageError('--authentication-type and --skip go with --web-config.');
  }
  if (flags.bridge && flags['authentication-type'] !== undefined)
    throw usageError('--bridge needs no --authentication-type: the old app reads its own cookie.');
  if (flags.fallback === undefined && (app === undefined || flags.except || flags['preserve-host'])) {
    throw usageError("Give --fallback with the old app's address.");
  }
  if (app === undefined) return createHost({ trustProxy, pathBase });
  if ((trustProxy ?? pathBase) === undefined) return loadApp(app);
  throw usageError('With an app, set trustProxy and pathBase in its createHost.');
}

async function importWebConfig(host: Host, path: string, flags: Flags, hasApp: boolean): Promise<void> {
  // This copy of the site may lack the bridge, whose presence otherwise excuses the key.
  const skip = [...(flags.skip ?? []), ...(flags.bridge ? [SECTIONS.machineKey] : [])];
  const settings = await readWebConfig(path, { skip });
  const authenticationType = flags['authentication-type'];
  if (hasApp || flags.bridge) {
    applyWebConfig(host, settings, { authenticationType });
    return;
  }
  // Node serves nothing yet, so no rule has anything to guard, and one that names roles need not stop the start.
  const hasCookie = settings.forms !== undefined || authenticationType !== undefined;
  // On day one the old app goes on renewing its own cookie, and sending people to its own login page.
  const cookieScheme = {
    sliding: false,
    ...(flags['inspect-role'] === undefined && { loginPath: undefined }),
  };
  if (hasCookie)
    applyWebConfig(host, { ...settings, authorization: [] }, { authenticationType, cookieScheme });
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
