import { load } from '../../../stages/base/libraries.js';

const MEDIA = /^(?:image|audio|video|font)\//;
/** The everyday part of IIS's own map, and the scripts and manifests that browsers have gained since. */
const EXTENSIONS = new Set(
  `htm html xhtml mht css less js jsx mjs wasm map json jsonld webmanifest manifest appcache htc eot swf
  txt csv tsv xml xsd xsl xslt dtd wsdl ics vcf eml crt crl rtf pdf ps eps xps ods one pub mpp vsd
  doc docm docx dot dotx xls xlsb xlsm xlsx xlt xltx ppt pptm pptx pps ppsx pot potx
  zip gz tgz tar rar cab jar msi exe bin`
    .split(/\s+/)
    .map((name) => `.${name}`),
);

/**
 * The type of a file that the site's `<staticContent>` does not mention. IIS refuses what it has no type for, and sites
 * count on that to hide logs, database scripts and keys, all of which Node's longer list knows.
 */
export function inheritedType(extension: string): string | false {
  const type = load('mime-types').contentType(extension);
  return type !== false && (MEDIA.test(type) || EXTENSIONS.has(extension)) && type;
}
