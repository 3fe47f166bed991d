import { defineConfig } from '@playwright/test';

export default defineConfig({
  testDir: 'e2e',
  testMatch: '**/*.spec.ts',
  forbidOnly: Boolean(process.env.CI),
  reporter: 'list',
  workers: 2,
  // The specs import the built package, which needs no transform.
  build: { external: ['**/dist/**'] },
  projects: [
    { name: 'browser', testDir: 'e2e/browser' },
    { name: 'interop', testDir: 'e2e/interop', timeout: 120_000 },
  ],
  use: {
    // scripts/browser-tests.js finds the browser and sets this.
    launchOptions: { executablePath: process.env.CHROMIUM_PATH },
    screenshot: 'only-on-failure',
  },
});
