// Runs the Playwright suite with a Chromium that it finds or installs. With none, it fails: it never skips.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from '@playwright/test';

const PLAYWRIGHT = 'node_modules/@playwright/test/cli.js';
const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

/**
 * @param {string} command
 * @param {string[]} args
 * @param {Record<string, string>} [env]
 * @returns {boolean}
 */
function run(command, args, env = {}) {
  return spawnSync(command, args, { stdio: 'inherit', env: { ...process.env, ...env } }).status === 0;
}

/** @returns {string | undefined} */
function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  return [...onPath, chromium.executablePath()].find((path) => existsSync(path));
}

/** @returns {string | undefined} */
function installChromium() {
  console.log('Chromium was not found. Installing it…');
  const isInstalled =
    process.getuid?.() === 0 &&
    run('apt-get', ['update', '-qq']) &&
    run('apt-get', ['install', '-y', '-qq', 'chromium'], { DEBIAN_FRONTEND: 'noninteractive' });
  if (!isInstalled) run(process.execPath, [PLAYWRIGHT, 'install', 'chromium']);
  return findChromium();
}

const path = process.env.CHROMIUM_PATH || (findChromium() ?? installChromium());
if (!path || !existsSync(path)) {
  console.error(
    `The browser tests need Chromium${path ? `, and ${path} does not exist` : ''}. Set CHROMIUM_PATH to it.`,
  );
  process.exit(1);
}
process.exitCode = run(process.execPath, [PLAYWRIGHT, 'test', ...process.argv.slice(2)], {
  CHROMIUM_PATH: path,
})
  ? 0
  : 1;
