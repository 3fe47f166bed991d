// Usage: npm run bench -- [scenario…] [--rounds 41] [--seconds 1]
import { deepStrictEqual, equal } from 'node:assert/strict';
import { execFile, execSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { request } from 'undici';
import { LOAD_CORE, folder, here, isInstalled, start } from './processes.js';
import { footprints, scenarios } from './scenarios.js';

const CONNECTIONS = 50;
const WARM_UP_SECONDS = 4;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  // Many short rounds, because a shared machine changes speed within seconds.
  options: { rounds: { type: 'string', default: '41' }, seconds: { type: 'string', default: '1' } },
});
const rounds = Number(values.rounds);
const quantile = (numbers, share) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length * share)];
const median = (numbers) => quantile(numbers, 0.5);
const spread = (ratios) =>
  `${median(ratios).toFixed(2)}× (${quantile(ratios, 0.25).toFixed(2)}–${quantile(ratios, 0.75).toFixed(2)})`;
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const heading = (...cells) => (row(...cells), row(...cells.map(() => '---')));

async function signIn(url, users) {
  const cookies = [];
  for (let at = 0; at < users; at += 50) {
    const batch = Array.from({ length: 50 }, async (_, offset) => {
      const { headers, body } = await request(`${url}/login/user${at + offset}`);
      await body.dump();
      return String(headers['set-cookie']).split(';')[0];
    });
    cookies.push(...(await Promise.all(batch)));
  }
  return cookies;
}

/** Starts a contender, and checks that it gives the reply that all must give. */
async function prepare(name, command, { method, path, body, users, expected }, upstream) {
  const server = await start((port) => command(port, upstream?.url));
  const cookies = users ? await signIn(server.url, users) : [];
  const cookieFile = users ? join(folder, `cookies-${new URL(server.url).port}`) : '';
  if (users) writeFileSync(cookieFile, cookies.join('\n'));

  const ask = (headers, sent = body) => request(server.url + path, { method, body: sent, headers });
  const json = body && { 'content-type': 'application/json' };
  deepStrictEqual(
    await (await ask({ ...json, cookie: cookies[0] })).body.json(),
    expected,
    `${name} gave another reply.`,
  );
  if (users) equal((await ask({})).statusCode, 401, `${name} let an anonymous caller in.`);
  if (body) equal((await ask(json, '{}')).statusCode, 400, `${name} took an invalid body.`);

  async function load(seconds) {
    const wrk = [
      'wrk',
      '-t1',
      `-c${CONNECTIONS}`,
      `-d${seconds}s`,
      '-s',
      here('load.lua'),
      server.url + path,
    ];
    const cpuBefore = server.cpuSeconds();
    const { stdout } = await promisify(execFile)('taskset', [
      '-c',
      LOAD_CORE,
      ...wrk,
      '--',
      method,
      body ?? '',
      cookieFile,
    ]);
    const result = JSON.parse(stdout.trim().split('\n').at(-1));
    equal(result.errors, 0, `${name} failed requests under load.`);
    return {
      rate: result.requests / result.seconds,
      p99: result.p99,
      busy: (server.cpuSeconds() - cpuBefore) / result.seconds,
    };
  }
  await load(WARM_UP_SECONDS);
  return { name, server, load, results: [] };
}

async function compare(scenario) {
  const upstream = scenario.upstream && (await start(scenario.upstream, LOAD_CORE));
  const all = [];
  for (const [name, command] of Object.entries(scenario.contenders))
    all.push(await prepare(name, command, scenario, upstream));
  for (let round = 0; round < rounds; round++) {
    // Alternating the order keeps a drift in the machine's speed from favouring anyone.
    for (const each of round % 2 === 0 ? all : all.toReversed())
      each.results.push(await each.load(values.seconds));
  }

  const [ours] = all;
  const of = (each, figure) => median(each.results.map((result) => result[figure]));
  const ratios = (other) => ours.results.map(({ rate }, round) => rate / other.results[round].rate);
  console.log(`\n### ${scenario.title}\n`);
  heading('Contender', 'Requests/s', 'Stagehost ÷ this', 'p99 ms', 'Memory MiB', 'Core busy');
  for (const each of all) {
    const figures = [
      of(each, 'p99').toFixed(1),
      each.server.memoryMiB().toFixed(0),
      `${(100 * of(each, 'busy')).toFixed(0)}%`,
    ];
    row(
      each.name,
      Math.round(of(each, 'rate')).toLocaleString('en'),
      each === ours ? '' : spread(ratios(each)),
      ...figures,
    );
    await each.server.stop();
  }
  await upstream?.stop();
  if (scenario.goal === undefined) return;
  const reached = Math.min(
    ...all.filter(({ name }) => scenario.against.includes(name)).map((each) => median(ratios(each))),
  );
  console.log(
    `\nGoal ${scenario.goal}×: ${reached >= scenario.goal ? 'met' : 'not met'}, at ${reached.toFixed(2)}×.`,
  );
}

async function footprint() {
  console.log('\n### Start-up and idle memory\n');
  heading('Server', 'Start-up ms', 'Idle memory MiB');
  for (const [name, command] of Object.entries(footprints)) {
    const samples = [];
    for (let run = 0; run < 3; run++) {
      const server = await start(command);
      await (await request(`${server.url}/orders/7`)).body.dump();
      await sleep(1000);
      samples.push([server.startMs, server.memoryMiB()]);
      await server.stop();
    }
    row(name, ...[0, 1].map((at) => median(samples.map((sample) => sample[at])).toFixed(0)));
  }
}

async function bridge() {
  console.log("\n### The bridge's latency\n");
  const results = await (await import('./bridge.js')).bridgeLatencies();
  heading('Old app', 'Request', 'Median ms', 'p99 ms');
  for (const { app, work, times } of results)
    row(app, work, median(times).toFixed(2), quantile(times, 0.99).toFixed(2));
}

const others = { footprint, bridge };
const missing = ['wrk', 'nginx', 'taskset'].filter((command) => !isInstalled(command));
const names = [...Object.keys(scenarios), ...Object.keys(others)];
if (missing.length > 0 || cpus().length < 2)
  throw new Error(`The benchmark needs Linux, two cores, wrk, nginx and taskset. Missing: ${missing}`);
if (!positionals.every((name) => names.includes(name)))
  throw new Error(`The scenarios are: ${names.join(', ')}.`);
if (!existsSync(here('peers/node_modules')))
  execSync('npm ci --loglevel=error', { cwd: here('peers'), stdio: 'inherit' });

console.log(
  `${cpus()[0].model}, Node ${process.version}; ${rounds} rounds of ${values.seconds} s, ${CONNECTIONS} connections.`,
);
if (!['dotnet', 'mcs'].every(isInstalled)) {
  console.log('The bridge is left out: it needs the .NET SDK and Mono.');
  names.pop();
}
if (!isInstalled('dotnet')) console.log('YARP is left out: the .NET SDK is not installed.');
for (const name of positionals.length > 0 ? positionals : names)
  await (others[name]?.() ?? compare(scenarios[name]));
