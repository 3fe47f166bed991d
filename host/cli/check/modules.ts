import type { XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import { editCollection } from '../../aspnet/web-config/collections.js';
import type { Group, Report } from '../../aspnet/web-config/findings.js';
import type { Section } from '../../aspnet/web-config/sections.js';

const REFUSING = /^System\.Web\.Http(?:Forbidden|NotFound|MethodNotAllowed)Handler$/;
/** Parts of ASP.NET. What they run, such as a page or a service, is the work. */
const OF_ASP_NET =
  /^(?:System\.(?:Web|ServiceModel|Xaml)\.|Microsoft\.(?:AspNet\.|Owin\.|Web\.Infrastructure))/;

/** The modules and handlers that the application itself adds. */
export function reportModules(sections: readonly Section[], report: Report): void {
  // An app often lists each entry twice, for IIS's classic and integrated modes.
  const listed = new Set<string>();
  let builtIn: Section | undefined;
  for (const section of sections) {
    const isModule = /\/(?:modules|httpModules)$/.test(section.section);
    if (!isModule && !/\/(?:handlers|httpHandlers)$/.test(section.section)) continue;
    for (const entry of editCollection([], section.element, keyOf, (each) => each).values()) {
      const found = isModule ? describeModule(entry) : describeHandler(entry, section.path);
      if (!found) builtIn ??= section;
      else if (!listed.has(found.message)) {
        listed.add(found.message);
        report('port', { ...section, line: entry.line }, found.message, found.group);
      }
    }
  }
  if (builtIn)
    report(
      'note',
      builtIn,
      "IIS's and ASP.NET's own modules and handlers are left out: they need no porting.",
    );
}

interface Described {
  readonly message: string;
  readonly group: Group;
}

function keyOf({ attributes: { name, verb = '', path = '' } }: XmlElement): string {
  return name ?? `${verb} ${path}`;
}

/** Nothing for an entry with no type, which is a native part of IIS. */
function typeOf({ attributes }: XmlElement): string | undefined {
  return attributes.type?.split(',')[0]?.trim() || undefined;
}

function describeModule(entry: XmlElement): Described | undefined {
  const type = typeOf(entry);
  if (type === undefined || OF_ASP_NET.test(type)) return undefined;
  return {
    message: `Port the module ${type}, and add it with host.addModule.`,
    group: { title: 'Modules to add with host.addModule', item: type },
  };
}

function describeHandler(entry: XmlElement, base: string): Described | undefined {
  const { path = '*', verb = '*', scriptProcessor = '' } = entry.attributes;
  const target = `${verb === '*' ? '' : `${verb} `}${base}/${path.replace(/^\//, '')}`;
  // IIS may hand requests to another program, such as PHP.
  const type = typeOf(entry) ?? (/aspnet_isapi|^$/i.test(scriptProcessor) ? undefined : scriptProcessor);
  if (type !== undefined && REFUSING.test(type)) {
    return {
      message: `The old app refuses ${target}. Keep it out of host.serveFiles.`,
      group: { title: 'The old app refuses these, so keep them out of host.serveFiles', item: target },
    };
  }
  if (type === undefined || OF_ASP_NET.test(type)) return undefined;
  return {
    message: `Port the handler ${type}, for ${target}, as a route.`,
    group: { title: 'Handlers to port as routes', item: target },
  };
}
