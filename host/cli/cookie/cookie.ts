import { Exit, parseArguments, usageError, type Terminal } from '../terminal/command.js';
import { columns, wrap } from '../terminal/text.js';
import { diagnose, type Diagnosis } from './diagnose.js';
import { loadKeys } from './keys.js';
import { findTickets, isBearer, readPaste } from './paste.js';

export const help = `Usage: stagehost cookie --web-config <file> [options] < cookie.txt
       stagehost cookie --key-ring <folder> [options] < cookie.txt

Shows who a cookie signs in, or the step at which it fails and the setting that would fit.
Standard input takes a value, name=value, or a whole Cookie, Set-Cookie or Authorization header.

  --web-config <file>        For Forms and Katana: the web.config with the machine key.
  --key-ring <folder>        For ASP.NET Core: the folder of Data Protection keys.
  --application-name <name>  The old app's SetApplicationName.
  --certificate <file>       A PEM certificate and private key that open the key ring. May be repeated.
  --scheme <name>            The old app's scheme or AuthenticationType. Default: try the usual ones.
  --purpose <text>           Custom purposes, in order. May be repeated.
  --name <cookie>            The cookie to read. Default: each that looks like a sign-in.
  --json                     Print the result as JSON.

Exit codes: 0 signed in, 1 not signed in, 2 the command could not run.`;

export async function run(args: string[], terminal: Terminal): Promise<number> {
  const { values, positionals } = parseArguments(args, {
    'web-config': { type: 'string' },
    'key-ring': { type: 'string' },
    'application-name': { type: 'string' },
    certificate: { type: 'string', multiple: true },
    scheme: { type: 'string' },
    purpose: { type: 'string', multiple: true },
    name: { type: 'string' },
    json: { type: 'boolean' },
  });
  if (positionals.length > 0) {
    throw usageError(
      'Give the cookie on standard input, which keeps it out of the shell history, and the keys with --web-config or --key-ring.',
    );
  }
  const { 'web-config': webConfig, 'key-ring': keyRing, 'application-name': applicationName } = values;
  const keys = await loadKeys({ webConfig, keyRing, certificates: values.certificate }, terminal.clock);

  if (terminal.input.isTTY)
    terminal.warn('Paste the cookie, then press Enter and Ctrl-D (Ctrl-Z on Windows).');
  const paste = await readPaste(terminal.input);
  const scheme = values.scheme ?? (isBearer(paste) ? 'Bearer' : undefined);
  const pasted = findTickets(paste, values.name, keys.settings?.forms?.name);
  const given = { ...keys, applicationName, scheme, purposes: values.purpose, name: values.name };
  const cookies = await Promise.all(pasted.map((each) => diagnose(each, given, terminal.clock())));

  const signedIn = cookies.some((each) => each.signedIn);
  if (values.json) terminal.print(JSON.stringify({ signedIn, cookies }, null, 2));
  else terminal.print(cookies.map(describe).join('\n\n'));
  return signedIn ? Exit.Fine : Exit.Problem;
}

function describe({ name, signedIn, problems, settings, ticket }: Diagnosis): string {
  const verdict = signedIn ? `signed in as ${ticket?.name ?? 'a user with no name'}` : 'not signed in';
  const lines = wrap(`${name ?? 'Cookie'}: ${verdict}.`);
  for (const { step, message } of problems) lines.push('', `Failed at: ${step}`, ...wrap(message, '  '));

  const table = (heading: string, rows: [string, string][]): void => {
    if (rows.length > 0) lines.push('', heading, ...columns(rows));
  };
  table('Opens with', Object.entries(settings ?? {}));
  for (const { authenticationType, claims } of ticket?.identities ?? []) {
    const rows = claims.map(({ type, value }): [string, string] => [
      type.replace(/^http.*\/claims\//, ''),
      value,
    ]);
    table(wrap(`Claims (${authenticationType || 'not authenticated'})`).join(' '), rows);
  }
  table('Properties', Object.entries(ticket?.properties ?? {}));
  return lines.join('\n');
}
