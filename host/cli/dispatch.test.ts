import { stagehost } from './terminal/terminal.fixture.js';

test.each([
  [['--help'], /check .*\n +cookie /],
  [['check', '--help'], /^Usage: stagehost check[^]*Exit codes/],
  [['help', 'cookie'], /^Usage: stagehost cookie[^]*Exit codes/],
])('%j answers on standard output', async (args, expected) => {
  expect(await stagehost(args)).toMatchObject({ code: 0, out: expect.stringMatching(expected), err: '' });
});

test.each([
  [[], 'Usage: stagehost <command>'],
  [['chekc'], 'Did you mean "check"?'],
  [['check'], 'See stagehost check --help.'],
  [['check', '--jsno', 'a'], "Unknown option '--jsno'."],
  [['check', 'no/such/web.config'], 'It does not exist.'],
  [['cookie'], 'Give the keys'],
  [['cookie', 'CfDJ8'], 'standard input'],
  [['cookie', '--key-ring', 'no/such/folder'], 'There are no keys in'],
])('%j cannot run', async (args, expected) => {
  expect(await stagehost(args)).toMatchObject({ code: 2, out: '', err: expect.stringContaining(expected) });
});

test('with --json, a failure to run is JSON too', async () => {
  const result = await stagehost(['check', '--json']);
  expect([result.code, result.json().error.code]).toEqual([2, 'SH_CLI_USAGE']);
});
