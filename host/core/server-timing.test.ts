import { testHost } from '../testing/hosts.fixture.js';

const timing = async (serverTiming, url) => {
  const host = testHost({ serverTiming })
    .use((_context, next) => next())
    .useStageMarker('Authenticate');
  return (await host.get('/', () => 'ok').inject(url)).headers['server-timing'];
};

test('Server-Timing lists the stages that did something, in order', async () => {
  expect((await timing(true, '/')).replace(/;dur=\d+\.\d\d/g, '')).toBe(
    'Authenticate, Authorize, MapHandler, Execute, total',
  );
});

test('it is off by default, and a test can pick the replies', async () => {
  const picks = (context) => context.query('staff') === '1';
  expect([await timing(undefined, '/'), await timing(picks, '/'), await timing(picks, '/?staff=1')]).toEqual([
    undefined,
    undefined,
    expect.any(String),
  ]);
});
