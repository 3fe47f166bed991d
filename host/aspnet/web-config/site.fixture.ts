import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { machineKey } from '../../../auth/aspnet/formats.fixture.js';

const folders = [];
afterEach(() => folders.splice(0).forEach((folder) => rmSync(folder, { recursive: true })));

/** Writes files into a folder that is removed after the test. */
export function site(files) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'site-')));
  folders.push(folder);
  for (const [name, content] of Object.entries<string | Buffer>(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const keyElement = (more = '') =>
  `<machineKey validationKey="${machineKey.validationKey}" decryptionKey="${machineKey.decryptionKey}" ${more}/>`;
export const formsElement = (attributes = '') =>
  `<authentication mode="Forms"><forms ${attributes}/></authentication>`;
export const RUNTIME = '<httpRuntime targetFramework="4.8"/>';
export const FORMS_APP = keyElement() + formsElement() + RUNTIME;
export const DENY_ANONYMOUS = '<authorization><deny users="?"/></authorization>';

/** A web.config with the content of `<system.web>` on line 3, and `rest` on line 5. */
export const config = (systemWeb = '', rest = '') =>
  `<configuration>\n<system.web>\n${systemWeb}\n</system.web>\n${rest}\n</configuration>`;
export const location = (path, systemWeb, more = '') =>
  `<location path="${path}" ${more}><system.web>${systemWeb}</system.web></location>`;
export const server = (content) => `<system.webServer>${content}</system.webServer>`;
export const security = (content) => server(`<security>${content}</security>`);
