import { cpSync, mkdtempSync, rmSync, utimesSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeStoredData } from './stored-data.fixture.js';

const scratch = mkdtempSync(join(tmpdir(), 'stagehost-stored-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describeStoredData('files', ({ modified }, release) => {
  const folder = mkdtempSync(join(scratch, 'files-'));
  cpSync(join(release, 'files'), folder, { recursive: true });
  for (const [file, time] of Object.entries<number>(modified))
    utimesSync(join(folder, file), new Date(time), new Date(time));
  return { folder };
});
