import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findElement, type XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import { entriesOf, isFalse, isTrue } from '../../aspnet/web-config/collections.js';
import type { Report } from '../../aspnet/web-config/findings.js';
import type { Inspection } from '../../aspnet/web-config/read.js';
import { coreSection, rootSection } from '../../aspnet/web-config/sign-in.js';
import { reportModules } from './modules.js';
import { reportRewrites } from './rewrites.js';

const SESSION_STATE = 'system.web/sessionState';
const SHARE_SESSION =
  'Node sees only the values that stagehost bridge --session names; otherwise move the routes that share a value together.';

/** For each section: what takes its place, unless it is switched off. */
const FEATURES: Record<string, (element: XmlElement) => string | false> = {
  [SESSION_STATE]: ({ attributes: { mode = 'InProc', timeout = '20' } }) =>
    !/off/i.test(mode) && `Session state is ${mode}, for ${timeout} minutes. ${SHARE_SESSION}`,
  'system.web/roleManager': (element) =>
    isTrue(element.attributes.enabled) &&
    `The role provider, ${providerOf(element) ?? 'AspNetSqlRoleProvider'}: query its store in applyWebConfig's roles function, unless the bridge gives the roles.`,
  'system.web/membership': (element) => {
    const provider = providerOf(element);
    return (
      provider !== undefined &&
      `The membership provider, ${provider}, matters once the login page moves. verifyMembershipPassword reads hashed rows.`
    );
  },
  'system.web/identity': ({ attributes }) =>
    isTrue(attributes.impersonate) && "Impersonation: migrated routes run as the Node process's account.",
  'system.web/urlMappings': (element) => {
    const mappings = entriesOf(element, 'url').map(
      ({ attributes: { url = '', mappedUrl = '' } }) => `${url} to ${mappedUrl}`,
    );
    const isOn = mappings.length > 0 && !isFalse(element.attributes.enabled);
    return isOn && `URL mappings: in BeginRequest, rewrite ${mappings.join(', ')}.`;
  },
  'system.webServer/httpRedirect': ({ attributes: { enabled, destination = 'its destination' } }) =>
    isTrue(enabled) && `The redirect to ${destination}: add a route that answers with it.`,
  appSettings: (element) => {
    const valueOf = (key: RegExp): string | undefined =>
      entriesOf(element, 'key').find(({ attributes }) => key.test(attributes.key ?? ''))?.attributes.value;
    const startup = isFalse(valueOf(/^owin:AutomaticAppStartup$/i))
      ? undefined
      : valueOf(/^owin:appStartup$/i);
    return (
      startup !== undefined && `Port the OWIN start-up class ${startup}, and add it with host.addOwinApp.`
    );
  },
};

/** What the old app does for a request that a migrated route will not get by itself. */
export function reportPorting({ settings, sections }: Inspection, report: Report): void {
  for (const section of sections) {
    const advice = section.element && FEATURES[section.section]?.(section.element);
    if (advice) report('port', section, advice);
  }
  reportModules(sections, report);
  reportRewrites(sections, report);

  const { file } = settings;
  const folder = dirname(file);
  for (const name of readdirSync(folder)) {
    const place = { file: join(folder, name) };
    if (/^global\.asax$/i.test(name))
      report('port', place, 'Port its Application_ methods, and add them with host.addApplication.');
    if (/^web\..+\.config$/i.test(name))
      report('note', place, 'Transforms are not applied. Check the web.config that is deployed.');
  }

  if (coreSection(sections)) return;
  if (!rootSection(sections, SESSION_STATE) && !removesSessionModule(sections))
    report(
      'note',
      { file, section: SESSION_STATE },
      `Session state is InProc, the default. If the code uses it, ${SHARE_SESSION}`,
    );
  report(
    'note',
    { file },
    'Only the code shows its routes, TempData, antiforgery tokens, and a cookie whose name or protection it sets itself.',
  );
}

/** The default provider's type, or its name if another file declares it. */
function providerOf(element: XmlElement): string | undefined {
  const { defaultProvider } = element.attributes;
  const providers = entriesOf(findElement(element, 'providers'), 'name').map(({ attributes }) => attributes);
  const chosen =
    providers.find(({ name }) => name === defaultProvider) ?? (defaultProvider ? undefined : providers[0]);
  return chosen?.type?.split(',')[0]?.trim() ?? defaultProvider;
}

function removesSessionModule(sections: Inspection['sections']): boolean {
  const modules = rootSection(sections, 'system.webServer/modules')?.element?.children ?? [];
  return modules.findLast(({ attributes }) => attributes.name === 'Session')?.name === 'remove';
}
