import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** The content type for an extension or a bare type, with its usual charset. The table is large, so it loads on first use. */
export function contentTypeOf(typeOrExtension: string): string | undefined {
  return (require('mime-types') as typeof import('mime-types')).contentType(typeOrExtension) || undefined;
}
