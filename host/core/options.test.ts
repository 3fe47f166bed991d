import { applyWebConfig, readWebConfig } from 'stagehost/aspnet';
import { HTML, authHost, clerk, setCookies } from '../../auth/auth.fixture.js';
import { FORMS_APP, config, site } from '../aspnet/web-config/site.fixture.js';
import { bearerScheme } from '../index.js';
import { testHost } from '../testing/hosts.fixture.js';

describe('an option set to undefined means its default', () => {
  test('in a cookie', async () => {
    const host = testHost().get('/a/b', ({ response }) => response.cookie('a', '1', { path: undefined }));
    expect((await host.inject('/a/b')).headers['set-cookie']).toEqual(['a=1; Path=/']);
  });

  test("in Ajv's options", async () => {
    const host = testHost({ router: { ajv: { customOptions: { useDefaults: undefined } } } });
    host.post('/', ({ input }) => input.body, { schema: { body: { n: { type: 'integer', default: 7 } } } });
    expect((await host.inject({ method: 'POST', url: '/', body: {} })).json()).toEqual({ n: 7 });
  });

  test('in bearerScheme', () => {
    expect(() => bearerScheme({ issuer: 'a', audience: 'b', ticket: undefined })).not.toThrow();
  });

  test("in applyWebConfig, where the file's settings are the defaults", async () => {
    async function behaviour(cookieScheme) {
      const host = authHost().post('/in', ({ auth }) => auth.signIn(clerk));
      applyWebConfig(host, await readWebConfig(site({ 'web.config': config(FORMS_APP) })), { cookieScheme });
      host.get('/out', ({ auth }) => auth.challenge());
      const cookies = setCookies(await host.inject({ method: 'POST', url: '/in' }));
      const { location } = (await host.inject({ url: '/out', headers: HTML })).headers;
      return [location, cookies.map(({ name, path, secure, sameSite }) => [name, path, secure, sameSite])];
    }
    const cookie = { path: undefined, secure: undefined, sameSite: undefined };
    expect(await behaviour({ loginPath: undefined, cookieName: undefined, cookie })).toEqual(
      await behaviour({}),
    );
  });
});
