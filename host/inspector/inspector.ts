import type { Host } from '../host.js';

export type InspectorOptions = Record<string, never>;

export function addInspector(_host: Host, _options: InspectorOptions): void {
  throw new Error('The inspector is not built yet.');
}
