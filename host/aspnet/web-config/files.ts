import type { Dirent } from 'node:fs';
import { readFile, readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import {
  MAX_XML_SIZE,
  XmlError,
  decodeXml,
  parseXml,
  type XmlElement,
} from '../../../auth/aspnet/encoding/xml.js';
import { webConfigError, type Report } from './findings.js';

const MAX_FOLDER_DEPTH = 32;
const MAX_FOLDERS = 50_000;

export interface ConfigFile {
  readonly file: string;
  /** The URL path of its folder: empty for the application's root, else like `/admin`. */
  readonly path: string;
}

/** Tools keep copies of web.config deep in these, so only the folder's own file counts. */
const TOOL_FOLDER = /^\/(?:bin|obj)$|\/(?:node_modules|\.git|\.svn|\.vs)$/i;

/** The root web.config, given the file or its folder in any letter case. */
export async function locateRoot(path: string): Promise<string> {
  const given = resolve(path);
  try {
    const found = await stat(given).catch(() => undefined);
    if (found?.isDirectory()) return await findIgnoringCase(given, ['web.config']);
    return found ? given : await findIgnoringCase(dirname(given), [basename(given)]);
  } catch (error) {
    const message = `${whyUnread(error)} Give the old app's web.config, or the folder that holds it.`;
    throw webConfigError([{ file: given, message }]);
  }
}

/** Follows names as Windows would. */
export async function findIgnoringCase(folder: string, names: readonly string[]): Promise<string> {
  let path = folder;
  for (const name of names) {
    if (name === '..') {
      path = dirname(path);
      continue;
    }
    const matches = (await readdir(path)).filter((entry) => entry.toLowerCase() === name.toLowerCase());
    if (matches.length > 1) throw new XmlError(`${matches.join(' and ')} differ only in case. Remove one.`);
    if (matches[0] === undefined) throw new XmlError(`There is no ${name} in ${path}.`);
    path = join(path, matches[0]);
  }
  return path;
}

export async function readXmlFile(file: string): Promise<XmlElement> {
  const found = await stat(file);
  // Reading a pipe or a device might never end.
  if (!found.isFile()) throw new XmlError('It is not a file.');
  if (found.size > MAX_XML_SIZE) throw new XmlError(`It is larger than ${MAX_XML_SIZE / 1024 / 1024} MiB.`);
  if (found.size === 0) throw new XmlError('It is empty.');
  return parseXml(decodeXml(await readFile(file)));
}

/** A sentence for a failure of the file system or of XML. Anything else is a bug, and is thrown on. */
export function whyUnread(error: unknown): string {
  if (error instanceof XmlError) return error.message;
  const { code } = error as NodeJS.ErrnoException;
  if (code === undefined) throw error;
  return code === 'ENOENT' ? 'It does not exist.' : `It cannot be read (${code}).`;
}

export function isInside(folder: string, path: string): boolean {
  const route = relative(folder, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

/** The root file and every web.config below it, parents first. A folder that cannot be searched may hide a rule. */
export async function findConfigFiles(
  root: string,
  isSkipped: (path: string) => boolean,
  report: Report,
): Promise<ConfigFile[]> {
  const files: ConfigFile[] = [{ file: root, path: '' }];
  let folders = 0;

  function block(file: string, path: string, problem: string): void {
    const fix = `Correct that, or leave it out with skip: ['${path}'].`;
    report('blocker', { file }, `${problem} It may hide a web.config with rules. ${fix}`);
  }

  async function search(folder: string, path: string, ancestors: readonly string[]): Promise<void> {
    const real = await realpath(folder);
    if (ancestors.some((ancestor) => isInside(real, ancestor)))
      throw new XmlError('This link leads back to a folder above it.');
    if (ancestors.length > MAX_FOLDER_DEPTH)
      throw new XmlError(`This folder is more than ${MAX_FOLDER_DEPTH} deep.`);

    const entries = (await readdir(folder, { withFileTypes: true })).sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
    if (path !== '' && entries.some(({ name }) => name.toLowerCase() === 'web.config'))
      files.push({ file: await findIgnoringCase(folder, ['web.config']), path });
    if (TOOL_FOLDER.test(path)) return;

    for (const entry of entries) {
      const [child, childPath] = [join(folder, entry.name), `${path}/${entry.name}`];
      if (folders > MAX_FOLDERS || isSkipped(childPath)) continue;
      try {
        if (!(await isFolder(entry, child))) continue;
        if (++folders > MAX_FOLDERS) throw new XmlError(`The app has more than ${MAX_FOLDERS} folders.`);
        await search(child, childPath, [...ancestors, real]);
      } catch (error) {
        block(child, childPath, whyUnread(error));
      }
    }
  }

  try {
    await search(dirname(root), '', []);
  } catch (error) {
    report('blocker', { file: dirname(root) }, `${whyUnread(error)} It may hide a web.config with rules.`);
  }
  return files;
}

async function isFolder(entry: Dirent, path: string): Promise<boolean> {
  return (entry.isSymbolicLink() ? await stat(path) : entry).isDirectory();
}
