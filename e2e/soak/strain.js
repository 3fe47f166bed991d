import { fork } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const HEAP = 64;
const SHUTDOWN = 3000;
const SESSION = 200_000;
/** Together they are three times the heap. */
const SESSIONS = 1000;

/** A host in a small heap, whose log is full or unread, is offered more sessions than fit, and is then told to stop. */
export async function checkStrain() {
  const checks = [];
  for (const [name, stdout] of Object.entries({ full: openSync('/dev/full', 'w'), unread: 'pipe' })) {
    const host = fork(new URL('strained-host.js', import.meta.url), [String(SHUTDOWN)], {
      execArgv: [`--max-old-space-size=${HEAP}`],
      stdio: ['ignore', stdout, 'pipe', 'ipc'],
    });
    const title = `With a heap of ${HEAP} MiB and its log ${name}, a host`;
    try {
      checks.push([true, `${title} ${await strain(host)}`]);
    } catch (error) {
      checks.push([false, `${title} failed: ${error.message}`]);
    } finally {
      host.kill('SIGKILL');
      host.stdout?.destroy();
    }
  }
  return checks;
}

async function strain(host) {
  const errors = host.stderr.toArray();
  const [url] = await once(host, 'message', { signal: AbortSignal.timeout(60_000) });
  async function ask(path, cookie = '') {
    const reply = await fetch(url + path, { headers: { cookie }, signal: AbortSignal.timeout(20_000) });
    const text = await reply.text();
    if (reply.status !== 200 && reply.status !== 503) throw new Error(`${reply.status} from ${path}`);
    return { text, cookie: reply.headers.get('set-cookie')?.split(';')[0] };
  }

  const cookies = [];
  for (let at = 0; at < SESSIONS; at++) cookies.push((await ask(`/fill/${SESSION}`)).cookie);
  const kept = cookies.filter(Boolean);
  if (kept.length === 0) throw new Error('it kept no session');
  for (const cookie of kept) await ask(`/fill/${10 * SESSION}`, cookie);
  for (const cookie of kept)
    if ((await ask('/read', cookie)).text !== 'true') throw new Error('it lost a session');

  host.kill('SIGTERM');
  const [code] = await Promise.race([once(host, 'exit'), sleep(SHUTDOWN + 1000, ['none'], { ref: false })]);
  if (code !== 0) throw new Error(`its exit code at the deadline was ${code}`);
  const dropped = /Lines dropped: (\d+)/.exec((await errors).join(''))?.[1];
  if (!dropped) throw new Error('it counted no dropped lines');
  return `kept ${kept.length} of ${SESSIONS} sessions, dropped ${dropped} lines, and exited in time`;
}
