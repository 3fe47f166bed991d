import { findElement, type XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import { entriesOf, isFalse, isTrue } from '../../aspnet/web-config/collections.js';
import type { Report } from '../../aspnet/web-config/findings.js';
import type { Inspection } from '../../aspnet/web-config/read.js';
import { SECTIONS, SITE_SECTIONS, type Section } from '../../aspnet/web-config/sections.js';
import { coreSection, rootSection } from '../../aspnet/web-config/sign-in.js';
import { isServerFile, statusOf } from '../../aspnet/web-config/site-sections.js';
import { count } from '../terminal/text.js';

const UNITS: Record<string, string> = {
  maxRequestLength: ' KB',
  executionTimeout: ' s',
  maxAllowedContentLength: ' bytes',
};
const NAME_LISTS = {
  hiddenSegments: 'segment',
  denyUrlSequences: 'sequence',
  denyQueryStringSequences: 'sequence',
  alwaysAllowedUrls: 'url',
  alwaysAllowedQueryStrings: 'queryString',
};

/** For each section that `site: true` applies: its title, and what it sets. */
const VALUES: Record<string, [title: string, describe: (element: XmlElement) => string[]]> = {
  [SECTIONS.httpRuntime]: [
    'Limits',
    (element) =>
      written(element, 'maxRequestLength', 'executionTimeout', 'maxUrlLength', 'maxQueryStringLength'),
  ],
  [SECTIONS.iisFiltering]: ['Request filtering', describeFiltering],
  [SITE_SECTIONS.httpProtocol]: ['Custom headers', describeHeaders],
  [SITE_SECTIONS.customErrors]: ['Error pages of customErrors', describeCustomErrors],
  [SITE_SECTIONS.httpErrors]: ['Error pages of httpErrors', describeHttpErrors],
  [SITE_SECTIONS.staticContent]: ['Static content', describeStaticContent],
  [SITE_SECTIONS.defaultDocument]: [
    'Default documents',
    (element) =>
      isFalse(element.attributes.enabled) ? ['none'] : changes(findElement(element, 'files'), 'value'),
  ],
  [SITE_SECTIONS.globalization]: ['Globalization', (element) => written(element, 'culture')],
};

/** What `site: true` leaves out of those sections. */
const LEFT_OUT: Record<string, (element: XmlElement) => (string | false)[]> = {
  [SECTIONS.iisFiltering]: ({ attributes }) => [
    isFalse(attributes.allowHighBitCharacters) &&
      'allowHighBitCharacters="false" is not applied. Refuse paths outside ASCII in BeginRequest.',
  ],
  [SITE_SECTIONS.httpProtocol]: (element) =>
    entriesOf(findElement(element, 'redirectHeaders'), 'name').map(
      ({ attributes }) =>
        `The redirect header ${attributes.name ?? ''} is not applied. Set it in PreSendRequestHeaders.`,
    ),
  [SITE_SECTIONS.httpErrors]: ({ children, attributes: { defaultPath } }) => [
    defaultPath !== undefined &&
      `httpErrors' defaultPath, ${defaultPath}, is not applied. Give the router errorPages.`,
    ...children
      .filter((entry) => entry.name === 'error' && isServerFile(entry))
      .map(
        (entry) =>
          `The page for ${statusOf(entry)} is a file outside the site. Give it in the router's errorPages.`,
      ),
  ],
  [SITE_SECTIONS.globalization]: (element) => {
    const encodings = written(element, 'requestEncoding', 'responseEncoding').filter(
      (each) => !/utf-?8$/i.test(each),
    );
    return [
      encodings.length > 0 && `Node reads and writes UTF-8, and the old app has ${encodings.join(', ')}.`,
    ];
  },
};

/** The site's settings with their values, and whatever keeps them from being applied. */
export function reportSite({ settings, sections }: Inspection, report: Report): void {
  let first: Section | undefined;
  for (const each of sections) {
    const { section, element, path } = each;
    if (!element) continue;
    for (const message of LEFT_OUT[section]?.(element) ?? []) if (message) report('port', each, message);
    for (const message of irrelevantIn(each, element)) report('note', each, message);
    if (section === 'appSettings') reportAppSettings(each, element, report);

    const [title = '', describe] = VALUES[section] ?? [];
    const values = describe?.(element).join(', ');
    if (!values) continue;
    first ??= each;
    const group = path === '' ? undefined : { title: `${title} (${values}) for`, item: path };
    report('carried', each, `${title}${path && ` for ${path}`}: ${values}.`, group);
  }

  const isCore = coreSection(sections) !== undefined;
  if (!isCore && !rootSection(sections, SECTIONS.httpRuntime)?.element?.attributes.maxRequestLength) {
    const place = { file: settings.file, section: SECTIONS.httpRuntime };
    report(
      'note',
      place,
      'maxRequestLength is 4096 KB, the default. Without site: true, Node takes 1024 KB.',
    );
  }
  if (first) {
    const [hiding] = settings.site.hiding;
    const otherwise = hiding
      ? 'It refuses to start without that, since IIS hides paths.'
      : "Set the host's limits, headers and error pages yourself if you leave that out.";
    report(
      'port',
      hiding ?? first,
      `Pass applyWebConfig site: true, which applies the site's settings above. ${otherwise}`,
    );
  }
  for (const problem of settings.site.problems)
    report('port', problem, `${problem.message} Until then, site: true is refused.`);
}

function irrelevantIn({ section }: Section, element: XmlElement): string[] {
  const { attributes } = element;
  const pages =
    section === SITE_SECTIONS.customErrors && /off/i.test(attributes.mode ?? '') ? customPages(element) : [];
  return [
    pages.length > 0 && `customErrors is Off, so its pages are not shown: ${pages.join(', ')}.`,
    section === SECTIONS.iisFiltering &&
      isTrue(attributes.allowDoubleEscaping) &&
      'allowDoubleEscaping="true" needs nothing: Node decodes a path once, and takes + and % in it.',
    section === SITE_SECTIONS.globalization &&
      attributes.culture === undefined &&
      `globalization sets no culture for numbers and dates, only ${written(element, ...Object.keys(attributes)).join(', ') || 'defaults'}.`,
    section === SITE_SECTIONS.globalization &&
      attributes.culture !== undefined &&
      attributes.uiCulture !== undefined &&
      `uiCulture ${attributes.uiCulture} picks .NET's resource files, which Node does not read.`,
    section === SITE_SECTIONS.httpErrors &&
      !showsHttpErrors(element) &&
      `httpErrors shows no pages, with ${written(element, 'errorMode', 'existingResponse').join(', ')}.`,
  ].filter((message) => message !== false);
}

/** Their values are often secrets, so only their number is told. */
function reportAppSettings(section: Section, element: XmlElement, report: Report): void {
  const { file } = element.attributes;
  const { length } = entriesOf(element, 'key');
  if (section.path !== '' || (length === 0 && !file)) return;
  const more = file ? `, with those in ${file}` : '';
  report('carried', section, `${count(length, 'appSetting')}${more}, as data in settings.appSettings.`);
}

function describeFiltering(element: XmlElement): string[] {
  const limits = findElement(element, 'requestLimits');
  const labelled = (label: string, items: string[]): string[] =>
    items.length > 0 ? [`${label} ${items.join(' ')}`] : [];
  return [
    ...written(limits, 'maxAllowedContentLength', 'maxUrl', 'maxQueryString'),
    ...entriesOf(findElement(limits, 'headerLimits'), 'header').map(
      ({ attributes: { header = '', sizeLimit = '' } }) => `${header} up to ${sizeLimit} bytes`,
    ),
    ...Object.entries(NAME_LISTS).flatMap(([name, key]) =>
      labelled(name, changes(findElement(element, name), key)),
    ),
    ...Object.entries({ fileExtensions: 'fileExtension', verbs: 'verb' }).flatMap(([name, key]) => {
      const list = findElement(element, name);
      const only = isFalse(list?.attributes.allowUnlisted) ? ['(no others)'] : [];
      return labelled(name, [...changes(list, key), ...only]);
    }),
  ];
}

/** Node never sends IIS's X-Powered-By, so its removal is not worth a line. */
function describeHeaders(element: XmlElement): string[] {
  return changes(
    findElement(element, 'customHeaders'),
    'name',
    ({ value = '' }) => `: ${value.replace(/\s+/g, ' ').trim()}`,
  ).filter((change) => change.toLowerCase() !== 'x-powered-by (removed)');
}

function describeCustomErrors(element: XmlElement): string[] {
  const pages = /off/i.test(element.attributes.mode ?? '') ? [] : customPages(element);
  return pages.length === 0 ? [] : [...pages, ...written(element, 'redirectMode')];
}

function customPages(element: XmlElement): string[] {
  const { defaultRedirect } = element.attributes;
  return [
    ...entriesOf(element, 'statusCode').map(
      ({ attributes: { statusCode = '', redirect = '' } }) => `${statusCode} ${redirect}`,
    ),
    ...(defaultRedirect ? [`default ${defaultRedirect}`] : []),
  ];
}

function showsHttpErrors({ attributes: { errorMode = '', existingResponse = '' } }: XmlElement): boolean {
  return !/^detailed$/i.test(errorMode) && !/passthrough/i.test(existingResponse);
}

function describeHttpErrors(element: XmlElement): string[] {
  return (showsHttpErrors(element) ? element.children : [])
    .filter((entry) => entry.name === 'error' && !isServerFile(entry))
    .map(
      (entry) =>
        `${statusOf(entry)} ${entry.attributes.path ?? ''} (${entry.attributes.responseMode ?? 'File'})`,
    );
}

function describeStaticContent(element: XmlElement): string[] {
  const types = changes(element, 'fileExtension', ({ mimeType = '' }) => ` ${mimeType}`);
  const cache = findElement(element, 'clientCache');
  return [
    ...written(cache, 'cacheControlMode', 'cacheControlMaxAge', 'cacheControlCustom', 'httpExpires'),
    ...types,
  ];
}

/** What a collection adds, refuses and removes. */
function changes(
  parent: XmlElement | undefined,
  key: string,
  detail = ({ allowed }: XmlElement['attributes']): string =>
    allowed === undefined ? '' : isFalse(allowed) ? ' (denied)' : ' (allowed)',
): string[] {
  const children = parent?.children ?? [];
  const added = entriesOf(parent, key).map(({ attributes }) => attributes);
  const kept = new Set(added.map((attributes) => attributes[key]?.toLowerCase()));
  const removed = children.flatMap(({ name, attributes }) =>
    name === 'remove' ? (attributes[key] ?? []) : [],
  );
  return [
    ...(children.some(({ name }) => name === 'clear') ? ['(cleared)'] : []),
    ...added.map((attributes) => `${attributes[key] ?? ''}${detail(attributes)}`),
    ...removed.filter((name) => !kept.has(name.toLowerCase())).map((name) => `${name} (removed)`),
  ];
}

function written(element: XmlElement | undefined, ...names: string[]): string[] {
  return names.flatMap((name) => {
    const value = element?.attributes[name]?.trim();
    return value ? `${name} ${value}${(/^\d+$/.test(value) && UNITS[name]) || ''}` : [];
  });
}
