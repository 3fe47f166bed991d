import type { Config } from 'jest';

const config: Config = {
  roots: ['host', 'auth', 'stages', 'samples', 'e2e/compatibility', 'e2e/binding'].map(
    (folder) => `<rootDir>/${folder}`,
  ),
  testMatch: ['**/*.test.ts'],
  testTimeout: 20_000,
  // Node never frees the modules of a finished test file, so a worker is replaced before its heap fills.
  workerIdleMemoryLimit: '1GB',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^stagehost$': '<rootDir>/host/index.ts',
    '^stagehost/package.json$': '<rootDir>/package.json',
    '^stagehost/(.+)$': '<rootDir>/host/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.ts', '$1.js'],
  },
  transform: {
    '\\.ts$': [
      '@swc/jest',
      {
        jsc: {
          target: 'es2023',
          parser: { syntax: 'typescript', decorators: true },
          transform: { legacyDecorator: true, decoratorMetadata: true },
        },
      },
    ],
  },
};

export default config;
