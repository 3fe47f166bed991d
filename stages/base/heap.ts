import { getHeapStatistics } from 'node:v8';

/** The bytes that long-lived objects may take before V8 ends the process. Stores in memory size themselves by it. */
export function heapLimit(): number {
  // V8's own figure adds the young generation, which can be several times a small `--max-old-space-size`.
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const mebibytes = Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]);
  return Math.min(getHeapStatistics().heap_size_limit, mebibytes * 1024 * 1024 || Infinity);
}

/** A default `maxSize`: `most` bytes, or an eighth of a heap that is too small for that. */
export function fitToHeap(most: number): number {
  return Math.min(most, Math.floor(heapLimit() / 8));
}
