import type { ReplyFigures } from './report.js';

export type Side = 'node' | 'legacy';

/** One route's counters, by what they count. */
export type Counts = Readonly<Record<string, number>>;

/** What a route's counters stood at when it was reset. A store can only add, so this is taken off them when read. */
export interface Reset {
  readonly version: 1;
  /** Goes up with each reset, whatever the instances' clocks say. */
  readonly serial: number;
  readonly at: number;
  readonly counts: Counts;
}

/** Latency is counted in buckets, which instances can add up. Bucket `n` is around 2^(n/4) microseconds. */
const BUCKETS_PER_DOUBLING = 4;

export function latencyCounter(side: Side, ms: number): string {
  return `${side}-time-${Math.round(BUCKETS_PER_DOUBLING * Math.log2(Math.max(ms * 1000, 1)))}`;
}

export function figuresOf(side: Side, counts: Counts): ReplyFigures | undefined {
  const prefix = `${side}-time-`;
  const buckets = Object.entries(counts)
    .filter(([what]) => what.startsWith(prefix))
    .map(([what, size]) => ({
      ms: 2 ** (Number(what.slice(prefix.length)) / BUCKETS_PER_DOUBLING) / 1000,
      size,
    }))
    .sort((a, b) => a.ms - b.ms);
  const count = buckets.reduce((sum, { size }) => sum + size, 0);
  if (count === 0) return undefined;
  const percentile = (rank: number): number => {
    let left = Math.ceil((count * rank) / 100);
    return Number(buckets.find(({ size }) => (left -= size) <= 0)?.ms.toPrecision(3));
  };
  const errors = counts[`${side}-errors`] ?? 0;
  return { count, errors, p50Ms: percentile(50), p95Ms: percentile(95), p99Ms: percentile(99) };
}

/** Splits the store's `<what> <subject>` names. */
export function bySubject(counters: Counts): Map<string, Counts> {
  const subjects = new Map<string, Record<string, number>>();
  for (const [name, count] of Object.entries(counters)) {
    const at = name.indexOf(' ');
    const counts = subjects.get(name.slice(at + 1)) ?? {};
    counts[name.slice(0, at)] = count;
    subjects.set(name.slice(at + 1), counts);
  }
  return subjects;
}

/** Its key among the store's states, where no route or rollout has such a name. */
export function resetKey(route: string): string {
  return `reset ${route}`;
}

export function parseReset(stored: string | undefined): Reset | undefined {
  if (stored === undefined) return undefined;
  try {
    const reset = JSON.parse(stored) as Partial<Reset>;
    return reset.version === 1 && reset.counts ? (reset as Reset) : undefined;
  } catch {
    return undefined;
  }
}

export function sinceReset(counts: Counts, reset: Reset | undefined): Counts {
  const before = (what: string): number => reset?.counts[what] ?? 0;
  // A counter below its mark means that the counters were emptied since.
  if (Object.keys(reset?.counts ?? {}).some((what) => (counts[what] ?? 0) < before(what))) return counts;
  return Object.fromEntries(Object.entries(counts).map(([what, count]) => [what, count - before(what)]));
}
