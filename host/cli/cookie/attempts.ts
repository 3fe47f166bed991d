import { basename, dirname } from 'node:path';
import { ringTicket } from '../../../auth/aspnet/core-ticket.js';
import type { KeyRing } from '../../../auth/aspnet/data-protection/key-ring.js';
import { formsTicket } from '../../../auth/aspnet/forms-ticket.js';
import { katanaTicket, type KatanaTicketOptions } from '../../../auth/aspnet/katana-ticket.js';
import type { MachineKey } from '../../../auth/aspnet/machine-key/machine-key.js';
import type { FormsProtection } from '../../../auth/aspnet/machine-key/protector.js';
import type { TicketFormat } from '../../../auth/tickets/ticket.js';
import type { Keys } from './keys.js';

export interface Given extends Keys {
  readonly applicationName?: string;
  readonly scheme?: string;
  readonly purposes?: readonly string[];
  readonly name?: string;
}

/** One setting that a ticket depends on. */
export interface Choice {
  /** The first is the one in force. */
  readonly values: readonly string[];
  /** The step that has failed if another value fits. None when the user has not chosen, so that any will do. */
  readonly step?: string;
}

/** A format, and the settings under which to try it. */
export interface Search {
  readonly format: string;
  readonly choices: Readonly<Record<string, Choice>>;
  create(settings: Readonly<Record<string, string>>): TicketFormat;
}

const NONE = '(none)';
const CUSTOM = '(the purposes given)';
const TOKENS = new Map<string, KatanaTicketOptions['kind']>([
  ['(bearer token)', 'bearer'],
  ['(refresh token)', 'refresh'],
  ['(authorization code)', 'code'],
]);
const SCHEMES = [
  ...['Cookies', 'Identity.Application', 'ApplicationCookie', 'Application', 'Cookie', 'cookies', 'cookie'],
  ...['Identity.External', 'ExternalCookie', 'TwoFactorCookie', 'Identity.TwoFactorUserId'],
];
/** The name in Microsoft's guide to sharing cookies, and the content roots of containers and App Service. */
const APPLICATIONS = [
  'SharedCookieApp',
  '/app',
  '/home/site/wwwroot',
  'C:\\home\\site\\wwwroot',
  'D:\\home\\site\\wwwroot',
];

export function coreSearch(keyRing: KeyRing, given: Given, cookieName?: string): Search {
  const { applicationName, ringFolder = '' } = given;
  const bases = [
    applicationName?.trim() ?? '',
    dirname(ringFolder),
    basename(dirname(ringFolder)),
    ...APPLICATIONS,
  ];
  const names = bases.filter(Boolean).flatMap(spellings);
  return {
    format: 'ASP.NET Core',
    choices: {
      applicationName: choice('application-name', applicationName || NONE, [NONE, ...names]),
      scheme: purposeChoice(given, cookieName, []),
    },
    create: ({ applicationName: name, scheme }) =>
      ringTicket(keyRing, {
        applicationName: name === NONE ? undefined : name,
        ...(scheme === CUSTOM ? { purposes: given.purposes } : { scheme }),
      }),
  };
}

export function katanaSearch(machineKey: MachineKey, given: Given, cookieName?: string): Search {
  return {
    format: 'Katana',
    choices: {
      ...algorithmChoices(machineKey),
      authenticationType: purposeChoice(given, cookieName, [...TOKENS.keys()]),
    },
    create: ({ authenticationType = '', ...algorithms }) =>
      katanaTicket({
        machineKey: { ...machineKey, ...algorithms },
        authenticationType,
        kind: TOKENS.get(authenticationType),
        purposes: authenticationType === CUSTOM ? given.purposes : undefined,
      }),
  };
}

export function formsSearch(machineKey: MachineKey, { settings }: Given): Search {
  return {
    format: 'Forms',
    choices: {
      ...algorithmChoices(machineKey),
      compatibilityMode: choice('compatibility-mode', machineKey.compatibilityMode, [
        'Framework45',
        'Framework20SP2',
      ]),
      protection: choice('protection', settings?.forms?.protection, ['All', 'Encryption', 'Validation']),
    },
    create: ({ protection, ...rest }) =>
      formsTicket({ machineKey: { ...machineKey, ...rest }, protection: protection as FormsProtection }),
  };
}

/** Every combination, with the settings in force first and then those that change the fewest. */
export function combinations({ choices }: Search): Record<string, string>[] {
  let all = [{ settings: {}, changes: 0 }];
  for (const [name, { values }] of Object.entries(choices)) {
    all = all.flatMap(({ settings, changes }) =>
      values.map((value, at) => ({
        settings: { ...settings, [name]: value },
        changes: changes + Math.sign(at),
      })),
    );
  }
  return all.sort((a, b) => a.changes - b.changes).map(({ settings }) => settings);
}

function algorithmChoices({ validation, decryption }: MachineKey): Search['choices'] {
  return {
    validation: choice('algorithm', validation, ['HMACSHA256', 'SHA1', 'HMACSHA384', 'HMACSHA512']),
    decryption: choice('algorithm', decryption, ['AES', '3DES']),
  };
}

function purposeChoice({ scheme, purposes }: Given, cookieName = '', others: readonly string[]): Choice {
  const named = /^\.AspNet(?:Core)?\.(.+)/.exec(cookieName)?.[1];
  const chosen = purposes ? CUSTOM : scheme === 'Bearer' && others[0] ? others[0] : scheme;
  const likely = [named && unescapeName(named), cookieName, ...SCHEMES, ...others].filter(
    Boolean,
  ) as string[];
  return choice(chosen === undefined ? undefined : 'purpose', chosen, likely);
}

function choice(step: string | undefined, current: string | undefined, others: readonly string[]): Choice {
  return { step, values: [...new Set(current === undefined ? others : [current, ...others])] };
}

/** A content root has a trailing slash in some versions of .NET and not in others. */
function spellings(name: string): string[] {
  const bare = name.replace(/[\\/]$/, '');
  const cases = [bare, bare.toLowerCase(), bare.charAt(0).toUpperCase() + bare.slice(1)];
  return cases.flatMap((each) => [each, each + (each.includes('\\') ? '\\' : '/')]).filter(Boolean);
}

function unescapeName(name: string): string {
  return new URLSearchParams(`name=${name}`).get('name') ?? name;
}
