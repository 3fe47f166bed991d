import { testHost } from '../../testing/hosts.fixture.js';
import { appModule, recordingServer, scratchFile } from '../terminal/scratch.fixture.js';
import { stagehost } from '../terminal/terminal.fixture.js';

/** An old app that answers with the path's last segment, and a host in front of it. */
export async function migration(options = {}) {
  const oldApp = await recordingServer((req, res) => {
    res.setHeader('content-type', 'application/json');
    res.end(JSON.stringify({ id: req.url.split('?')[0].split('/').at(-1), lines: [1, 2] }));
  });
  const host = testHost(options).fallback(oldApp.url);
  const compare = async (content, args = [], clock = undefined) =>
    stagehost(
      ['compare', await appModule(host), await scratchFile(content), '--rate', '1000', ...args],
      '',
      clock,
    );
  return { oldApp, host, compare };
}

export const sameAsOldApp = ({ params }) => ({ id: params.id, lines: [1, 2] });

export function har(...requests) {
  const entries = requests.map((request) => ({
    request: { method: 'GET', ...request },
    response: { status: 200 },
  }));
  return JSON.stringify({ log: { version: '1.2', pages: [], entries } }, null, 2);
}
