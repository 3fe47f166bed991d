export type { CompareOptions, Difference } from './compare.js';
export type { FallbackOptions } from './options.js';
export type { MigrationReport, RouteProgress } from './progress.js';
export type { RolloutStore } from './rollout-store.js';
export type { Rollout } from './rollout.js';
export type { ShadowOptions } from './shadow.js';
