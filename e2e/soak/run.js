// Usage: npm run soak -- [requests]. The heap is measured after the first tenth, and at the end.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { requestKinds } from './requests.js';
import { checkStrain } from './strain.js';

const TOTAL = Number(process.argv[2] ?? 500_000);
const CLIENTS = 100;
const USERS = 200;
const OUTAGE_EVERY = 25_000;

let seed = 20_261_220;
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
const pick = (list) => list[Math.floor(random() * list.length)];

function fail(message) {
  console.error(message);
  process.exit(1);
}

async function start(file, args, execArgv) {
  const child = fork(new URL(file, import.meta.url), args, { execArgv });
  child.on('exit', (code) => fail(`${file} crashed, with exit code ${code}.`));
  return [child, (await once(child, 'message'))[0]];
}

const keys = mkdtempSync(join(tmpdir(), 'stagehost-soak-'));
process.on('exit', () => rmSync(keys, { recursive: true }));
const [oldApp, port] = await start('old-app.js');
const [host, url] = await start('host.js', [`http://127.0.0.1:${port}`, keys], ['--expose-gc']);
const pool = new Pool(url, { connections: CLIENTS });

const users = [];
for (let at = 0; at < USERS; at++) {
  const user = { name: `user${at}`, cookie: '' };
  for (const path of [`/login/${user.name}`, '/session?nonce=0']) {
    const { headers, body } = await pool.request({ method: 'GET', path, headers: { cookie: user.cookie } });
    await body.dump();
    user.cookie += `${String(headers['set-cookie']).split(';')[0]}; `;
  }
  users.push(user);
}

const kinds = Object.entries(requestKinds(pool, url, pick));
const deck = kinds.flatMap(([name, [weight, send]]) => Array(weight).fill({ name, send }));
const sent = {};
const faults = {};
let count = 0;

async function runUntil(end) {
  async function client() {
    while (count < end) {
      const nonce = String(++count);
      if (count % OUTAGE_EVERY === OUTAGE_EVERY / 2) oldApp.send('outage');
      const { name, send } = pick(deck);
      sent[name] = (sent[name] ?? 0) + 1;
      const outcome = await send({ user: pick(users), nonce });
      if (outcome !== 'ok') faults[`${name}: ${outcome}`] = (faults[`${name}: ${outcome}`] ?? 0) + 1;
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, client));
  // Shadow runs outlast their requests.
  await sleep(500);
  host.send('measure');
  const timer = setTimeout(fail, 30_000, 'Requests are still in flight 30 s after the last client left.');
  const [state] = await once(host, 'message');
  clearTimeout(timer);
  return state;
}

const began = performance.now();
const early = await runUntil(TOTAL / 10);
const late = await runUntil(TOTAL);
const seconds = Math.round((performance.now() - began) / 1000);
const mebibytes = ({ heap }) => `${(heap / 2 ** 20).toFixed(1)} MiB`;
const growth = late.heap / early.heap - 1;

const checks = [
  [
    Object.keys(faults).length === 0,
    `Hangs, replies for the wrong user and other surprises: ${JSON.stringify(faults)}`,
  ],
  [
    late.BeginRequest === late.EndRequest && late.EndRequest === late.RequestCompleted,
    `BeginRequest ${late.BeginRequest}, EndRequest ${late.EndRequest}, RequestCompleted ${late.RequestCompleted}`,
  ],
  [late.made === late.disposed, `Scoped services made ${late.made}, disposed ${late.disposed}`],
  [
    Math.abs(growth) <= 0.1,
    `Heap ${mebibytes(early)} after ${TOTAL / 10} requests, ${mebibytes(late)} at the end (${(100 * growth).toFixed(1)}%)`,
  ],
  ...(await checkStrain()),
];
console.table(sent);
console.log(`${count} requests in ${seconds} s, with no crash.`);
for (const [hasPassed, text] of checks) console.log(`${hasPassed ? 'pass' : 'FAIL'}  ${text}`);
process.exit(checks.every(([hasPassed]) => hasPassed) ? 0 : 1);
