// Asks the real frameworks. To record their answers again: node e2e/interop/binding.fixture.js
import { execFile } from 'node:child_process';
import { cp, mkdtemp, readdir, writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { FRAMEWORKS, recordingOf, requestsFor, toAnswer } from '../binding/requests.fixture.js';
import { freePort } from '../free-port.js';
import { buildApp, runApp } from './dotnet.fixture.js';

// .NET writes a date that came with an offset in the server's zone.
const env = { TZ: 'UTC' };

async function start(framework) {
  const assembly = await buildApp('binding', 'Binding', { usesNuGet: true });
  const root = await mkdtemp(join(tmpdir(), 'binding-'));
  if (framework === 'aspnet-core') return runApp(assembly, root, [], { env });

  const bin = join(root, 'bin');
  await cp(join(dirname(assembly), 'mono'), bin, { recursive: true });
  const files = (await readdir(bin)).map((file) => (file.endsWith('.dll') ? `-r:${file}` : file));
  const references = '-r:System.Web,System.Web.Mvc,System.Net.Http,System.ComponentModel.DataAnnotations';
  await promisify(execFile)('mcs', [references, '-out:Site.exe', ...files], { cwd: bin });
  return runApp(join(bin, 'Site.exe'), root, [framework, String(await freePort())], { env, runtime: 'mono' });
}

function send(origin, { method, url, headers, body }) {
  return new Promise((resolve, reject) => {
    const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
    const options = { method, path: url, headers: { ...headers, ...length }, agent: false };
    request(origin, options, async (reply) => {
      resolve(
        toAnswer(
          reply.statusCode,
          reply.headers['content-type'],
          Buffer.concat(await reply.toArray()).toString(),
        ),
      );
    })
      .on('error', reject)
      .end(body);
  });
}

/** By the request's name. */
export async function askReal(framework) {
  const { url, stop } = await start(framework);
  try {
    const answers = {};
    for (const [name, each] of requestsFor(framework)) answers[name] = await send(url, each);
    return answers;
  } finally {
    await stop();
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const framework of FRAMEWORKS) {
    const lines = Object.entries(await askReal(framework)).map((pair) =>
      pair.map((each) => JSON.stringify(each)).join(': '),
    );
    await writeFile(recordingOf(framework), `{\n${lines.join(',\n')}\n}\n`);
  }
}
