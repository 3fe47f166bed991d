import fc from 'fast-check';
import { testHost } from '../../host/testing/hosts.fixture.js';
import { Stage, stages } from '../lifecycle.js';

const SHORT = {
  An: 'Authenticate',
  Az: 'Authorize',
  RC: 'ResolveCache',
  MH: 'MapHandler',
  Pre: 'PreHandlerExecute',
  Ex: 'Execute',
};
const shorten = (stage) => Object.keys(SHORT).find((key) => SHORT[key] === stage) ?? stage;

/** Registers a line such as "a [An] b": letters are middleware, which note the stage that they run in. */
function register(builder, line, seen) {
  for (const word of line.split(' ').filter(Boolean)) {
    const marker = /^\[(.*)\]$/.exec(word)?.[1];
    if (marker) builder.useStageMarker(SHORT[marker] ?? marker);
    else {
      builder.use(
        (context, next) => {
          seen.push(`${word}:${shorten(context.stage)}`);
          return next();
        },
        { name: word },
      );
    }
  }
}

async function observe(setup, url = '/') {
  const seen = [];
  const host = testHost();
  setup(host, (builder, line) => register(builder, line, seen));
  await host.inject(url);
  return seen.join(' ');
}

test.each([
  ['a b', 'a:Pre b:Pre'],
  ['a b [An] c d [Az] e', 'a:An b:An c:Az d:Az e:Pre'],
  ['a [Az] b [An]', 'a:An b:An'],
  ['a [An] b [Az] c [An] d [Az]', 'a:An b:An c:An d:Az'],
  ['a [An] b [An] c', 'a:An b:An c:Pre'],
  ['[An] a', 'a:Pre'],
  ['a [Pre] b [Az]', 'a:Az b:Az'],
  ['a [An] b [RC] c [Az] d', 'a:An b:Az c:Az d:Pre'],
  ['a [Ex] b', 'a:Ex b:Ex'],
  ['a [An] [Ex] b', 'a:An b:Pre'],
  ['a [Ex] b [Pre] c', 'a:Pre b:Pre c:Pre'],
])('%s runs as %s', async (line, expected) => {
  expect(await observe((host, add) => add(host, line))).toBe(expected);
});

test('one middleware before each of the 12 markers runs in its own stage', async () => {
  const line = stages.map((stage, at) => `m${at} [${Stage[stage]}]`).join(' ');
  expect(stages).toHaveLength(12);
  expect(await observe((host, add) => add(host, line))).toBe(
    stages.map((stage, at) => `m${at}:${shorten(stage)}`).join(' '),
  );
});

test.each([
  ['authenticate', 'Did you mean "Authenticate"?'],
  ['Foo', 'Use one of: Authenticate,'],
  ['BeginRequest', 'is not a stage'],
])('the unknown stage %s is a start-up error, where Katana would drop it', (name, hint) => {
  const mark = () => testHost().useStageMarker(name);
  expect(mark).toThrow(
    expect.objectContaining({ code: 'SH_UNKNOWN_STAGE', message: expect.stringContaining(hint) }),
  );
});

test('a component that brings its own Authenticate marker, as cookie authentication does, pulls the rest', async () => {
  const seen = await observe((host, add) => {
    add(host, 'a [Az] b');
    add(host, 'cookie [An]');
    add(host, 'c');
  });
  expect(seen).toBe('a:An b:An cookie:An c:Pre');
});

test.each([
  ['/1', 'a:An b:RC'],
  ['/2', 'a:An c:Pre'],
  ['/3', 'a:An'],
])('each branch runs in the stage of its own marker: %s', async (url, expected) => {
  const setup = (host, add) => {
    add(host, 'a [An]');
    host.map('/1', (branch) => add(branch, 'b [RC]')).map('/2', (branch) => add(branch, 'c [Pre]'));
  };
  expect(await observe(setup, url)).toBe(expected);
});

test.each([
  ['/x', 'a:An b:An c:An'],
  ['/y', 'a:An d:Pre'],
])(
  'a branch never spans stages, and its marker pulls earlier middleware for every request: %s',
  async (url, expected) => {
    const setup = (host, add) => {
      add(host, 'a');
      host.map('/x', (branch) => add(branch, 'b [An] c [Az]'));
      add(host, 'd');
    };
    expect(await observe(setup, url)).toBe(expected);
  },
);

test('a warning names the middleware that was pulled forward and the marker that moved it', async () => {
  const host = testHost();
  register(host, 'A [MH] B [An] C [Az]', []);
  await host.start();
  const warnings = host.logs.filter(({ code }) => code === 'SH_MARKER_OVERRULED');
  expect(warnings.map(({ msg }) => msg)).toEqual([
    expect.stringMatching(
      /^A is marked MapHandler but runs in Authenticate, .* marker Authenticate \(marker 2\)/,
    ),
  ]);
});

test('random registrations run in order, each in the earliest stage that a later marker names', async () => {
  const items = fc.array(fc.option(fc.constantFrom(...stages), { freq: 2 }), { maxLength: 16, size: 'max' });
  const property = fc.asyncProperty(items, async (list) => {
    let previous;
    const expected = list.flatMap((item, at) => {
      if (item !== null) return [];
      const later = list.slice(at).filter((each) => each !== null);
      const afterLast = previous === 'Execute' ? 'Execute' : 'PreHandlerExecute';
      previous = stages.find((stage) => later.includes(stage)) ?? afterLast;
      return `m${at}:${shorten(previous)}`;
    });
    const line = list.map((item, at) => (item === null ? `m${at}` : `[${item}]`)).join(' ');
    expect(await observe((host, add) => add(host, line))).toBe(expected.join(' '));
  });
  await fc.assert(property, { seed: 20_261_220, numRuns: 150 });
});
