export type { CompareOptions, Difference } from '../rollout/compare.js';
export type { FallbackOptions } from './options.js';
export type { MigrationReport, RouteProgress } from '../rollout/progress.js';
export type { RolloutStore } from '../rollout/store.js';
export type { Rollout } from '../rollout/rule.js';
export type { ShadowOptions } from '../rollout/shadow.js';
