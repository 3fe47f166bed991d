import { fileURLToPath } from 'node:url';
import { HttpError, errorPage } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

const attack = (name) => `<script>${name}</script>`;

function render(options, hostOptions = { development: true }) {
  const host = testHost(hostOptions).use(errorPage(options));
  host.run((context) => {
    context.owin['app.Key'] = attack('environment');
    throw new Error(attack('exception')); // the failing line
  });
  const headers = { cookie: `c=${attack('cookie')}`, 'x-h': attack('header') };
  return host.inject({ url: `/${attack('path')}?q=${attack('query')}`, headers });
}

const SECTIONS = {
  showExceptionDetails: '&#62;exception&#60;',
  showSourceCode: '// the failing line\n</mark>',
  showQuery: '&#62;query&#60;',
  showCookies: '&#62;cookie&#60;',
  showHeaders: '&#62;header&#60;',
  showEnvironment: '&#62;environment&#60;',
};

test('every section is shown, and everything in it is escaped', async () => {
  const { statusCode, body } = await render();
  expect(statusCode).toBe(500);
  for (const text of Object.values(SECTIONS)) expect(body).toContain(text);
  expect(body).not.toContain('<script');
});

test('an option set to undefined means its default', async () => {
  expect((await render({ showQuery: undefined })).body).toContain(SECTIONS.showQuery);
});

test.each(Object.keys(SECTIONS))('%s: false hides that alone', async (option) => {
  const { body } = await render({ [option]: false });
  expect(Object.keys(SECTIONS).filter((each) => !body.includes(SECTIONS[each]))).toEqual([option]);
});

test('outside development it does nothing', async () => {
  expect((await render({}, {})).json()).toMatchObject({ statusCode: 500, message: 'Internal Server Error' });
});

test('a 4xx keeps its ordinary reply', async () => {
  const host = testHost({ development: true }).use(errorPage());
  expect((await host.run(() => new HttpError(409, 'Taken.')).inject('/')).json()).toMatchObject({
    message: 'Taken.',
  });
});

test('a message that imitates a stack frame names no file to show', async () => {
  const other = fileURLToPath(new URL('excerpt.ts', import.meta.url));
  const host = testHost({ development: true }).use(errorPage());
  const { body } = await host.run(() => new Error(`x\n    at ${other}:1:1\n`)).inject('/');
  expect(body).toMatch(/Source: [^<]*error-page\.test\.ts/);
});
