import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as stagehost from 'stagehost';
import * as aspnet from 'stagehost/aspnet';
import * as redis from 'stagehost/redis';
import { OPENED_AT, readProgress, send, startApp } from './app.js';
import { FIXTURES, recordedReleases } from './releases.js';

/** Opens each release's recording with this build. `restore` makes a fresh copy of its data, and says where. */
export function describeStoredData(kind: 'files' | 'redis', restore) {
  describe.each(recordedReleases())(`what %s stored in ${kind}`, (release) => {
    const recording = JSON.parse(readFileSync(join(FIXTURES, release, `${kind}.json`), 'utf8'));
    let app;
    beforeEach(async () => {
      const place = await restore(recording, join(FIXTURES, release));
      app = await startApp({ ...stagehost, ...aspnet, ...redis }, place, OPENED_AT);
    });
    afterEach(() => app?.close());

    test.each(Object.keys(recording.cases))('%s', async (name) => {
      for (const { request, status, headers, body } of recording.cases[name]) {
        // A later build may send more headers.
        expect(await send(app.host, request)).toEqual({
          status,
          headers: expect.objectContaining(headers),
          body,
        });
      }
    });

    test('rollout counters', async () => {
      expect(await readProgress(app.host)).toMatchObject(recording.progress);
    });
  });
}
