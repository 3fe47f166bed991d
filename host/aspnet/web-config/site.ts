import { dirname } from 'node:path';
import { XmlError, type XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import { SERVER_DEFAULTS, type SiteScope } from '../site/settings.js';
import { attributesOf } from './attributes.js';
import { editCollection, isFalse } from './collections.js';
import { findIgnoringCase, readXmlFile, whyUnread } from './files.js';
import { reportInto, type Finding, type Report } from './findings.js';
import { lineage } from './page-aliases.js';
import { SECTIONS, parentsFirst, type Section } from './sections.js';
import type { SiteSettings, WebConfig } from './settings.js';
import { SITE_READERS } from './site-sections.js';

/** A fault in these settings is kept for whoever asks to have them applied, and stops nobody else. */
export function readSite(sections: readonly Section[]): SiteSettings {
  const problems: Finding[] = [];
  const report = reportInto(problems);
  const scopes = new Map<string, SiteScope>([['', SERVER_DEFAULTS]]);

  for (const each of parentsFirst(sections)) {
    const { section, element, owner } = each;
    const reader = SITE_READERS[section];
    if (!reader) continue;
    if (!element) {
      report('port', each, `${section} could not be read. Correct that, or pass skip: ['${section}'].`);
      continue;
    }
    const path = each.path.toLowerCase();
    const inherited = inheritedBy(path, scopes) ?? SERVER_DEFAULTS;
    const changes = reader(inherited, {
      element,
      folder: owner.path,
      read: (part) => attributesOf(part, each, report),
      refuse: ({ line }, message) => report('port', { ...each, line }, message),
    });
    scopes.set(path, { ...inherited, ...changes, path });
  }

  const hiding = sections
    .filter(({ section, element }) => section === SECTIONS.iisFiltering && element?.children.some(hidesPaths))
    .map(({ file, line }) => ({ file, line }));
  return structuredClone({ scopes: [...scopes.values()], problems, hiding });
}

/** An `<appSettings>` that cannot be read leaves its path, and those below it, with no data rather than with some. */
export async function readAppSettings(
  sections: readonly Section[],
  report: Report,
): Promise<Pick<WebConfig, 'appSettings' | 'appSettingsByPath'>> {
  type Entries = Map<string, readonly [string, string]>;
  const found = new Map<string, Entries | null>([['', new Map()]]);
  for (const each of parentsFirst(sections).filter(({ section }) => section === 'appSettings')) {
    const path = each.path.toLowerCase();
    const inherited = inheritedBy(path, found);
    const elements = inherited && (await withExternalFile(each, report));
    const edit = (entries: Entries, element: XmlElement): Entries =>
      editCollection(
        entries,
        element,
        'key',
        ({ attributes }, key) => [key, attributes.value ?? ''] as const,
      );
    found.set(path, elements ? elements.reduce(edit, inherited) : null);
  }

  const data = [...found].map(
    ([path, entries]) => [path, entries ? Object.fromEntries(entries.values()) : undefined] as const,
  );
  const [[, appSettings] = [], ...nested] = data;
  return { appSettings, appSettingsByPath: Object.fromEntries(nested) };
}

/** The section, then the file whose entries win over its own. As in .NET, that file need not exist. */
async function withExternalFile(section: Section, report: Report): Promise<XmlElement[] | undefined> {
  const { element } = section;
  const name = element?.attributes.file?.trim();
  if (!element || !name) return element && [element];
  const note = (message: string): void => report('note', section, `<appSettings file="${name}"> ${message}`);

  const names = name.split(/[\\/]/).filter((part) => part !== '.');
  const file = await findIgnoringCase(dirname(section.file), names).catch(() => undefined);
  if (file === undefined) {
    note('is not here, so its entries are missing from settings.appSettings.');
    return [element];
  }
  try {
    const external = await readXmlFile(file);
    if (external.name !== 'appSettings') throw new XmlError('Its root is not <appSettings>.');
    return [element, external];
  } catch (error) {
    note(`was not read. ${whyUnread(error)}`);
    return undefined;
  }
}

function inheritedBy<T>(path: string, byPath: ReadonlyMap<string, T>): T | undefined {
  return byPath.get(lineage(path).find((each) => byPath.has(each)) ?? '');
}

function hidesPaths({ name, attributes, children }: XmlElement): boolean {
  if (name === 'fileExtensions')
    return isFalse(attributes.allowUnlisted) || children.some((each) => isFalse(each.attributes.allowed));
  return (
    ['hiddenSegments', 'denyUrlSequences'].includes(name) && children.some((each) => each.name === 'add')
  );
}
