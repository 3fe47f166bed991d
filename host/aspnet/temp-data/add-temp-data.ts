import {
  checkKeyRing,
  openKeyRing,
  type KeyRingSource,
} from '../../../auth/aspnet/data-protection/key-ring-source.js';
import { badOption, checkOptions } from '../../../stages/base/options.js';
import { compileAttributes, type CookieAttributes } from '../../../stages/context/response/cookies.js';
import type { Host } from '../../host.js';
import { TempDataCookie } from './cookie.js';

export interface TempDataOptions extends KeyRingSource {
  /** The old app's `SetApplicationName`. */
  applicationName?: string;
  /** Default `.AspNetCore.Mvc.CookieTempDataProvider`. */
  cookieName?: string;
  cookie?: CookieAttributes;
}

const OPTIONS: readonly (keyof TempDataOptions)[] = [
  'keyRing',
  'generateKeys',
  'certificates',
  'applicationName',
  'cookieName',
  'cookie',
];

/** The hosts that have called `addTempData`. */
const configured = new WeakSet<Host>();

/** Keeps `context.tempData` in ASP.NET Core's cookie. */
export function addTempData(host: Host, options: TempDataOptions): void {
  checkOptions('addTempData', options, OPTIONS);
  if (configured.has(host)) throw badOption('addTempData was called twice. A host has one TempData cookie.');
  addCookie(host, options, () => true);
  configured.add(host);
}

/** The same, unless the application calls `addTempData` itself. */
export function addDefaultTempData(host: Host, options: TempDataOptions): void {
  addCookie(host, options, () => !configured.has(host));
}

function addCookie(host: Host, options: TempDataOptions, isWanted: () => boolean): void {
  const { applicationName, cookieName = '.AspNetCore.Mvc.CookieTempDataProvider' } = options;
  const attributes = compileAttributes(cookieName, options.cookie);
  host.addFeature('TempData', async ({ clock, logger: log }) => {
    if (!isWanted()) return {};
    const ring = openKeyRing(options, { clock, log });
    await checkKeyRing(ring, options, log);
    const cookie = new TempDataCookie(ring, applicationName, cookieName, attributes);
    return {
      work: [
        {
          phase: 'BeginRequest',
          name: 'load TempData',
          run: (context) => cookie.load(context),
          isForShadow: true,
        },
      ],
    };
  });
}
