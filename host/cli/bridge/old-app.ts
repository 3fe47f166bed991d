import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { decodeXml } from '../../../auth/aspnet/encoding/xml.js';
import { whyUnread } from '../../aspnet/web-config/files.js';
import { usageError } from '../terminal/command.js';

export interface OldApp {
  readonly kind: 'core' | 'framework' | 'precompiled';
  /** Its web.config has rules for IIS's own URL authorization, as well as any for ASP.NET's. */
  readonly hasIisRules: boolean;
}

export async function recognizeOldApp(folder: string): Promise<OldApp> {
  const refuse = (why: string): never => {
    throw usageError(
      `${folder}: ${why} Give the folder that has the old app's web.config, or its ASP.NET Core project.`,
    );
  };
  const names = await readdir(folder).catch((error: unknown) => refuse(whyUnread(error)));
  const read = async (pattern: RegExp): Promise<string[]> =>
    Promise.all(names.filter((name) => pattern.test(name)).map((name) => readText(join(folder, name))));

  const projects = await read(/\.csproj$/i);
  if (projects.some((text) => /Microsoft\.NET\.Sdk\.Web|Microsoft\.AspNetCore\.App/i.test(text)))
    return { kind: 'core', hasIisRules: false };

  const [config] = await read(/^web\.config$/i);
  if (names.some((name) => name.endsWith('.runtimeconfig.json')) || /<aspNetCore\b/.test(config ?? ''))
    return refuse('This is a published ASP.NET Core app, and the bridge goes into its C# source.');
  if (config === undefined) return refuse('It is no ASP.NET app.');
  return {
    kind: names.some((name) => /^PrecompiledApp\.config$/i.test(name)) ? 'precompiled' : 'framework',
    hasIisRules: /<(?:add\s[^>]*accessType)\s*=/i.test(config),
  };
}

/** Only ASCII names are looked for, so a file that is not sound XML will do as it is. */
async function readText(file: string): Promise<string> {
  const bytes = await readFile(file);
  let text: string;
  try {
    text = decodeXml(bytes);
  } catch {
    text = bytes.toString('latin1');
  }
  return text.replace(/<!--[^]*?(?:-->|$)/g, '');
}
