export type { StageTrace, TraceStep } from '../inspector/traces/stage-trace.js';
export { hostTest, type HostFixtures, type HostWorker, type HostWorkerFixtures } from './fixtures.js';
export { expect } from './matchers.js';
export { stageTrace } from './traces.js';
