export type { CompareOptions, Rollout, ShadowOptions } from '../context/route-settings.js';
export type { Difference } from './compare.js';
export type { MigrationReport, RouteProgress } from './report.js';
export type { RolloutStore } from './store.js';
