import { readFile } from 'node:fs/promises';
import { FRAMEWORKS, recordingOf } from '../binding/requests.fixture.js';
import { askReal } from './binding.fixture.js';
import { BUILD_TIMEOUT } from './dotnet.fixture.js';

// e2e/binding compares the host with these recordings.
test.each(FRAMEWORKS)(
  'the real side of %s answers as it was recorded',
  async (framework) => {
    expect(await askReal(framework)).toEqual(JSON.parse(await readFile(recordingOf(framework), 'utf8')));
  },
  2 * BUILD_TIMEOUT,
);
