import { readdir, realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { LRUCache } from 'lru-cache';

export interface Found {
  readonly path: string;
  readonly isFolder: boolean;
}

interface Listing {
  readonly modified: number;
  readonly names: Set<string>;
  readonly byLowerCase: Map<string, string>;
}

// The folder may well be the old site's own, so what IIS and ASP.NET would never serve is hidden here too.
const HIDDEN = [
  /^\./,
  /^(?:bin|App_(?:Browsers|Code|Data|GlobalResources|LocalResources|WebReferences))$/i,
  /^appsettings(?:\..*)?\.json$/i,
  /\.config(?:\..*)?$/i,
  /\.(?:as[acmhp]x|asp|axd|svc|master|browser|sitemap|skin|resx|(?:cs|vb)(?:html|proj)?|mdf|ldf|mdb|pdb|pfx)$/i,
];

const MISSING = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES'];
// File systems stamp times coarsely, so a folder that has only just changed may change again unnoticed.
const SETTLING_TIME = 2000;

/**
 * Finds files in any letter case, as IIS does. Each name must appear in its folder's listing, so no spelling that
 * a file system would forgive (`web.config.`, `WEB~1.CON`, `::$DATA`) reaches it.
 */
export class Folder {
  readonly #root: string;
  readonly #listings = new LRUCache<string, Listing>({
    maxSize: 100_000,
    sizeCalculation: (listing) => listing.names.size + 1,
  });

  /** `root` has no symbolic links in it. */
  constructor(root: string) {
    this.#root = root;
  }

  async find(segments: readonly string[]): Promise<Found | undefined> {
    if (segments.some(isHidden)) return undefined;
    try {
      let path = this.#root;
      for (const segment of segments) {
        const { names, byLowerCase } = await this.#list(path);
        const name = names.has(segment) ? segment : byLowerCase.get(segment.toLowerCase());
        if (name === undefined) return undefined;
        path = join(path, name);
      }
      // A link may lead out of the root, where the first segment is "..", or to something hidden.
      path = await realpath(path);
      const inside = relative(this.#root, path);
      if (isAbsolute(inside) || inside.split(sep).some(isHidden)) return undefined;
      const stats = await stat(path);
      return stats.isFile() || stats.isDirectory() ? { path, isFolder: stats.isDirectory() } : undefined;
    } catch (error) {
      if (MISSING.includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
      throw error;
    }
  }

  /** Whether a folder that was found has this name in it, even if that is hidden. */
  async has(folder: string, name: string): Promise<boolean> {
    return (await this.#list(folder)).byLowerCase.has(name.toLowerCase());
  }

  /** The file beside one that was found, whose name has this added. */
  async findBeside(path: string, suffix: string): Promise<string | undefined> {
    const segments = relative(this.#root, path + suffix).split(sep);
    const found = await this.find(segments);
    return found?.isFolder === false ? found.path : undefined;
  }

  async #list(path: string): Promise<Listing> {
    const { mtimeMs: modified } = await stat(path);
    const known = this.#listings.get(path);
    if (known?.modified === modified) return known;
    const names = await readdir(path);
    const listing = {
      modified,
      names: new Set(names),
      byLowerCase: new Map(names.map((name) => [name.toLowerCase(), name])),
    };
    if (Date.now() - modified > SETTLING_TIME) this.#listings.set(path, listing);
    return listing;
  }
}

function isHidden(name: string): boolean {
  // A build that compresses a whole folder makes copies of these too.
  const original = name.replace(/(?<=.)\.(?:br|gz)$/i, '');
  return HIDDEN.some((pattern) => pattern.test(original));
}
