import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import type { Report } from '../../aspnet/web-config/findings.js';
import type { Inspection } from '../../aspnet/web-config/read.js';
import type { Section } from '../../aspnet/web-config/sections.js';

/** Entries that Visual Studio's templates add, and that do nothing a migrated route would miss. */
const PLUMBING = /^(?:System\.Web\.Handlers\.TransferRequestHandler|AspNetCoreModule(?:V2)?)$/;
const REFUSING = /^System\.Web\.Http(?:Forbidden|NotFound)Handler$/;

const hasChildren = ({ children }: XmlElement): boolean => children.length > 0;
const isEnabled = ({ attributes }: XmlElement): boolean => /true/i.test(attributes.enabled ?? '');

/** For each section: when it does something, and what takes its place. */
const FEATURES: Record<string, [applies: (element: XmlElement) => boolean, advice: string]> = {
  'system.web/sessionState': [
    ({ attributes }) => !/off/i.test(attributes.mode ?? ''),
    'Session state is not shared with the old app, but for the values that stagehost bridge --session names. Otherwise move the routes that use the same entries together.',
  ],
  'system.web/roleManager': [
    isEnabled,
    "The role provider: query its store in applyWebConfig's roles function, unless the bridge gives the roles.",
  ],
  'system.web/membership': [
    hasChildren,
    'The membership provider matters once the login page moves. verifyPassword reads Identity hashes, not these.',
  ],
  'system.web/identity': [
    ({ attributes }) => /true/i.test(attributes.impersonate ?? ''),
    "Impersonation: migrated routes run as the Node process's account.",
  ],
  'system.web/httpRuntime': [
    ({ attributes }) => 'maxRequestLength' in attributes || 'executionTimeout' in attributes,
    "maxRequestLength and executionTimeout are not imported. Set the host's limits.",
  ],
  'system.web/urlMappings': [hasChildren, 'URL mappings: rewrite the path in BeginRequest.'],
  'system.webServer/rewrite/rules': [
    hasChildren,
    'URL Rewrite rules: rewrite, redirect or refuse in BeginRequest.',
  ],
  'system.webServer/rewrite/outboundRules': [hasChildren, 'Outbound rules: change the reply in middleware.'],
  'system.webServer/httpRedirect': [isEnabled, 'The redirect: add a route that answers with it.'],
  'system.webServer/httpProtocol': [
    hasChildren,
    'Custom response headers: set them in PreSendRequestHeaders.',
  ],
  'system.webServer/security/requestFiltering': [
    hasChildren,
    "Request filtering: set the host's limits, and refuse any method that it does.",
  ],
};

/** What the old app does for a request that a migrated route will not get by itself. */
export function reportPorting({ settings, sections }: Inspection, report: Report): void {
  // An app often lists each entry twice, for IIS's classic and integrated modes.
  const listed = new Set<string>();
  for (const section of sections) {
    const { element } = section;
    if (!element) continue;
    const [applies, advice = ''] = FEATURES[section.section] ?? [];
    if (applies?.(element)) report('port', section, advice);

    for (const entry of element.children.filter(({ name }) => name === 'add')) {
      const message = describeEntry(section, entry);
      if (message === undefined || listed.has(message)) continue;
      listed.add(message);
      report('port', { ...section, line: entry.line }, message);
    }
  }

  const folder = dirname(settings.file);
  for (const name of readdirSync(folder)) {
    const place = { file: join(folder, name) };
    if (/^global\.asax$/i.test(name))
      report('port', place, 'Port its Application_ methods, and add them with host.addApplication.');
    if (/^web\..+\.config$/i.test(name))
      report('note', place, 'Transforms are not applied. Check the web.config that is deployed.');
  }
}

function describeEntry({ section, path: base }: Section, { attributes }: XmlElement): string | undefined {
  const { name = '', path = '*', verb = '*', key = '', value = '' } = attributes;
  const type = (attributes.type ?? attributes.modules ?? name).split(',')[0]?.trim() ?? '';
  if (section === 'appSettings')
    return /^owin:appStartup$/i.test(key)
      ? `Port the OWIN start-up class ${value}, and add it with host.addOwinApp.`
      : undefined;
  if (PLUMBING.test(type)) return undefined;
  if (/\/(?:modules|httpModules)$/.test(section))
    return `Port the module ${type}, and add it with host.addModule.`;
  if (!/\/(?:handlers|httpHandlers)$/.test(section)) return undefined;

  const target = `${verb === '*' ? '' : `${verb} `}${base}/${path.replace(/^\//, '')}`;
  return REFUSING.test(type)
    ? `The old app refuses ${target}. Keep it out of host.serveFiles.`
    : `Port the handler ${type}, for ${target}, as a route.`;
}
