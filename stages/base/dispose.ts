/** Calls whichever of `Symbol.asyncDispose`, `Symbol.dispose` and `dispose` a service has. */
export async function dispose(service: unknown): Promise<void> {
  if (typeof service !== 'object' || service === null) return;
  const members = service as Record<string | symbol, unknown>;
  const method = members[Symbol.asyncDispose] ?? members[Symbol.dispose] ?? members.dispose;
  if (typeof method === 'function') await method.call(service);
}
