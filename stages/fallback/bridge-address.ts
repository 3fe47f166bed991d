/** The bridge's folder in the old app. No client may reach it, whether or not this host uses it. */
export const BRIDGE_FOLDER = 'stagehost-bridge';
export const BRIDGE_KEY_HEADER = 'Stagehost-Bridge-Key';

/** The folder at any depth, by its name or by an 8.3 name that Windows may have given it. */
const FOLDER = new RegExp(`/(?:${BRIDGE_FOLDER}|(?:stageh|st[\\da-f]{4})~\\d)(?:/|$)`, 'i');

export function isBridgePath(path: string): boolean {
  return FOLDER.test(path);
}

/** `name` is in lower case. IIS reads `_` in it as `-`. */
export function isBridgeKeyHeader(name: string): boolean {
  return name.length === BRIDGE_KEY_HEADER.length && /^stagehost.bridge.key$/.test(name);
}
