// Real Razor output, from the app that `dotnet new mvc --auth Individual` makes.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildOldApp, startOldApp } from '../../samples/identity/old-app.js';
import { compareReplies } from '../../stages/rollout/compare.js';

let folder, oldApp;
beforeAll(async () => {
  await buildOldApp();
  folder = await mkdtemp(join(tmpdir(), 'razor-'));
  oldApp = await startOldApp(folder);
}, 600_000);
afterAll(async () => {
  await oldApp?.stop();
  if (folder) await rm(folder, { recursive: true });
});

const login = async () => (await fetch(`${oldApp.url}/Identity/Account/Login`)).text();
const page = (html) => ({ status: 200, headers: { 'content-type': 'text/html' }, body: Buffer.from(html) });

test('a form matches itself with a new token, and without Razor’s scopes and indentation', async () => {
  const [old, again] = [await login(), await login()];
  const ported = again.replace(/ b-[a-z\d]{10}\b/g, '').replace(/>\s*\n\s*</g, '><');
  expect([old === again, / b-[a-z\d]{10}\b/.test(old)]).toEqual([false, true]);
  expect(compareReplies(page(old), page(ported))).toEqual([]);

  const renamed = ported.replace('name="Input.Email"', 'name="Email"');
  expect(compareReplies(page(old), page(renamed))).toEqual([
    { where: 'input#Input_Email @name', legacy: '"Input.Email"', candidate: '"Email"' },
  ]);
}, 60_000);
