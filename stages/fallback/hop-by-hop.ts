const ALWAYS = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

export const isAlwaysHopByHop = (name: string): boolean => ALWAYS.has(name);

/** Tells which lower-case header names concern one connection only, given the message's `Connection` header. */
export function hopByHop(connection: string | string[] | undefined): (name: string) => boolean {
  if (connection === undefined || connection === 'keep-alive') return isAlwaysHopByHop;
  const listed = new Set(
    String(connection)
      .toLowerCase()
      .match(/[^\s,]+/g),
  );
  return (name) => ALWAYS.has(name) || (listed.has(name) && name !== 'content-length');
}
