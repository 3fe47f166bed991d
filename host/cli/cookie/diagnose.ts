import { unlessExpired } from '../../../auth/tickets/properties.js';
import { TicketError, type Ticket, type TicketFormat } from '../../../auth/tickets/ticket.js';
import { StagehostError } from '../../../stages/base/errors.js';
import { combinations, coreSearch, formsSearch, katanaSearch, type Given, type Search } from './attempts.js';
import type { Pasted, Problem } from './paste.js';

export interface Diagnosis {
  readonly name: string | undefined;
  readonly signedIn: boolean;
  readonly problems: readonly Problem[];
  /** The format and the settings under which the ticket opened, if any did. */
  readonly settings?: Readonly<Record<string, string>>;
  readonly ticket?: ReturnType<typeof summarize>;
}

/** People paste this command's output into bug reports. */
const SECRET = /token$|secret|password|SecurityStamp|-SessionId$/i;

export async function diagnose(pasted: Pasted, given: Given, now: number): Promise<Diagnosis> {
  const { name } = pasted;
  const fail = (problem: Problem): Diagnosis => ({ name, signedIn: false, problems: [problem] });
  if ('problem' in pasted) return fail(pasted.problem);
  const search = searchFor(pasted.text, given, name);
  if ('step' in search) return fail(search);

  let firstError: TicketError | undefined;
  for (const settings of combinations(search)) {
    let format: TicketFormat, ticket: Ticket;
    try {
      format = search.create(settings);
      ticket = await format.unprotect(pasted.text);
    } catch (error) {
      // A key may be of the wrong length for another algorithm.
      if (error instanceof StagehostError && error.code === 'SH_MACHINE_KEY') continue;
      if (!(error instanceof TicketError)) throw error;
      firstError ??= error;
      continue;
    }
    const problems = [
      ...differences(search, settings),
      ...(search.format === 'Forms' ? formsProblems(given, name) : []),
      ...ticketProblems(ticket, now),
    ];
    const shown = { format: search.format, ...settings };
    return { name, signedIn: problems.length === 0, problems, settings: shown, ticket: summarize(ticket) };
  }
  return fail(nothingFits(search, firstError));
}

function searchFor(text: string, given: Given, name: string | undefined): Search | Problem {
  const { ring, settings, keyProblem = '' } = given;
  if (/^eyJ[\w-]*\.[\w-]*\./.test(text))
    return { step: 'format', message: 'This is a JWT, not an ASP.NET ticket. bearerScheme reads those.' };
  if (text.startsWith('CfDJ8')) {
    const message =
      'This is a Data Protection payload, as ASP.NET Core writes. Give its keys with --key-ring.';
    return ring ? coreSearch(ring, given, name) : { step: 'format', message };
  }
  if (!settings) {
    const message =
      'A ticket under a key ring starts with CfDJ8, and this does not. Its start is cut off, or it is a Forms or Katana ticket: read those with --web-config.';
    return { step: 'format', message };
  }
  if (!settings.machineKey) return { step: 'machine-key', message: keyProblem };
  return /^[\da-f]+$/i.test(text)
    ? formsSearch(settings.machineKey, given)
    : katanaSearch(settings.machineKey, given, name);
}

function differences({ choices }: Search, settings: Record<string, string>): Problem[] {
  return Object.entries(choices).flatMap(([name, { step, values }]) => {
    const [current = '', fitting = ''] = [values[0], settings[name]];
    if (step === undefined || current === fitting) return [];
    return {
      step,
      message: `The ticket was written with ${name} ${quote(fitting)}, not ${quote(current)}. Use that in both apps.`,
    };
  });
}

function formsProblems({ settings, name: wanted }: Given, name: string | undefined): Problem[] {
  const expected = wanted ?? settings?.forms?.name;
  if (!settings?.forms)
    return [{ step: 'format', message: 'This is a Forms ticket, but the web.config is not in Forms mode.' }];
  if (name === undefined || name === expected) return [];
  return [
    {
      step: 'cookie-name',
      message: `The web.config calls the cookie ${settings.forms.name}, so ${name} is never read.`,
    },
  ];
}

function ticketProblems(ticket: Ticket, now: number): Problem[] {
  const { principal } = ticket;
  const reading = unlessExpired(ticket, now);
  if ('failure' in reading)
    return [
      { step: 'expired', message: `${reading.failure.message} It is now ${new Date(now).toUTCString()}.` },
    ];
  if (principal.claims.some(({ type }) => type.endsWith('.Cookies-SessionId'))) {
    const message =
      "The cookie holds only the key of a ticket on the server. The scheme needs the old app's ticket store.";
    return [{ step: 'needs-store', message }];
  }
  return principal.isAuthenticated
    ? []
    : [{ step: 'identity', message: 'No identity has an authentication type.' }];
}

function nothingFits({ choices }: Search, error: TicketError | undefined): Problem {
  const { reason = 'malformed', message = 'The text is not a ticket.' } = error ?? {};
  if (reason !== 'bad-signature')
    return { step: reason, message: message.replace('the certificates option', '--certificate') };
  const tried = `No usual alternative fits either (${Object.keys(choices).join(', ')}).`;
  const next =
    'applicationName' in choices
      ? "Pass --application-name: the old app's SetApplicationName, or else the full path of its content root."
      : 'Check that this is the web.config that is deployed, and that the whole value was copied.';
  return { step: reason, message: `${message} ${tried} ${next}` };
}

function summarize({ principal, properties }: Ticket): {
  name: string | undefined;
  identities: { authenticationType: string; claims: { type: string; value: string }[] }[];
  properties: Record<string, string>;
} {
  const shown = (key: string, value: string): string => (SECRET.test(key) ? '(hidden)' : value);
  return {
    name: principal.name,
    identities: principal.identities.map(({ authenticationType, claims }) => ({
      authenticationType,
      claims: claims.map(({ type, value }) => ({ type, value: shown(type, value) })),
    })),
    properties: Object.fromEntries(
      Object.entries(properties).map(([key, value]) => [key, shown(key, value)]),
    ),
  };
}

function quote(value: string): string {
  return value.startsWith('(') ? value : `"${value}"`;
}
