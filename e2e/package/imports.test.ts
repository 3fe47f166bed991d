import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

/** The rules that a tree breaks. Each file is given as what it imports. */
function brokenRules(files) {
  const root = mkdtempSync(join(tmpdir(), 'stagehost-imports-'));
  try {
    for (const [path, line] of Object.entries(files)) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), `${line}\nexport class Thing {}\n`);
    }
    const options = ['--config', resolve('.dependency-cruiser.js'), '--output-type', 'err', '.'];
    const { stdout, status } = spawnSync(resolve('node_modules/.bin/depcruise'), options, {
      cwd: root,
      encoding: 'utf8',
    });
    const rules = [...new Set([...stdout.matchAll(/error ([\w-]+):/g)].map(([, rule]) => rule))];
    expect(status === 0).toBe(rules.length === 0);
    return rules;
  } finally {
    rmSync(root, { recursive: true });
  }
}

const value = (path) => `import { Thing as Other } from '${path}.js'; new Other();`;
const type = (path) => `import type { Thing as Other } from '${path}.js'; export type Alias = Other;`;

test.each([
  ['an import downwards', { 'stages/pipeline/a.ts': value('../context/b'), 'stages/context/b.ts': '' }, []],
  ['a circle of types in one folder', { 'host/a.ts': value('./b'), 'host/b.ts': type('./a') }, []],
  ['a circle of files', { 'host/a.ts': value('./b'), 'host/b.ts': value('./a') }, ['run-time-circle']],
  [
    'a circle of folders that a type closes',
    { 'stages/pipeline/a.ts': value('../context/b'), 'stages/context/b.ts': type('../pipeline/a') },
    ['layers'],
  ],
  [
    'an import sideways',
    { 'stages/files/a.ts': value('../session/b'), 'stages/session/b.ts': '' },
    ['layers'],
  ],
  ['an import of the parent folder', { 'host/core/a.ts': type('../b'), 'host/b.ts': '' }, ['layers']],
  [
    'a new folder',
    { 'stages/new/a.ts': value('../base/b'), 'stages/base/b.ts': '' },
    ['folder-without-layer'],
  ],
  [
    'a sample that reaches inside',
    { 'samples/a.ts': value('../host/b'), 'host/b.ts': '' },
    ['samples-import-the-package'],
  ],
])('the import rules judge %s', (_name, files, expected) => {
  expect(brokenRules(files)).toEqual(expected);
});
