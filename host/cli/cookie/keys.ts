import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { KeyCertificate } from '../../../auth/aspnet/data-protection/key-certificate.js';
import { openKeyRing } from '../../../auth/aspnet/data-protection/key-ring-source.js';
import type { KeyRing } from '../../../auth/aspnet/data-protection/key-ring.js';
import type { Clock } from '../../../stages/base/clock.js';
import { silentLogger } from '../../../stages/base/logger.js';
import { whyUnread } from '../../aspnet/web-config/files.js';
import { formatPlace, webConfigError } from '../../aspnet/web-config/findings.js';
import { inspectWebConfig, isUnread } from '../../aspnet/web-config/read.js';
import { SECTIONS } from '../../aspnet/web-config/sections.js';
import type { WebConfig } from '../../aspnet/web-config/settings.js';
import { usageError } from '../terminal/command.js';

export interface Keys {
  settings?: WebConfig;
  /** Why `settings` has no machine key. */
  keyProblem?: string;
  ring?: KeyRing;
  ringFolder?: string;
}

interface KeySources {
  readonly webConfig?: string;
  readonly keyRing?: string;
  readonly certificates?: readonly string[];
}

export async function loadKeys(
  { webConfig, keyRing, certificates = [] }: KeySources,
  clock: Clock,
): Promise<Keys> {
  if (!webConfig && !keyRing)
    throw usageError('Give the keys: --web-config for Forms and Katana, or --key-ring for ASP.NET Core.');
  const keys = webConfig ? await loadMachineKey(webConfig) : {};
  if (!keyRing) return keys;

  const ringFolder = resolve(keyRing);
  const source = { keyRing, certificates: await Promise.all(certificates.map(readCertificate)) };
  const ring = openKeyRing(source, { clock, log: silentLogger });
  if ((await ring.load()).keys.length === 0)
    throw usageError(`There are no keys in ${ringFolder}. Give the folder that holds the key-*.xml files.`);
  return { ...keys, ring, ringFolder };
}

/** A blocker that is about rules has no bearing on a cookie. */
async function loadMachineKey(path: string): Promise<Keys> {
  const inspection = await inspectWebConfig(path);
  const { settings, findings } = inspection;
  if (isUnread(inspection)) throw webConfigError(findings.filter(({ file }) => file === settings.file));
  const problems = findings.filter(({ section }) => section === SECTIONS.machineKey);
  const keyProblem =
    problems.map((each) => `${formatPlace(each)}: ${each.message}`).join(' ') ||
    `${settings.file} has no <machineKey>, so the old app uses a key that never leaves its machine. Add one with explicit keys.`;
  return { settings, keyProblem };
}

async function readCertificate(file: string): Promise<KeyCertificate> {
  try {
    const pem = await readFile(file);
    return { cert: pem, key: pem };
  } catch (error) {
    throw usageError(`--certificate ${file}: ${whyUnread(error)}`);
  }
}
