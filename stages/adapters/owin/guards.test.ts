import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { cookieScheme, createPrincipal } from '../../../host/index.js';
import { testHost } from '../../../host/testing/hosts.fixture.js';
import { dial, echo, roundTrip } from './sockets.fixture.js';

/** `/admin` is guarded, and OWIN middleware signs in whoever has `?clerk`. */
function guardedHost() {
  const host = testHost();
  host.addScheme('Cookies', cookieScheme({}));
  host.authorize('/admin', true);
  host.get('/admin', () => 'secret');
  return host.addOwinApp((app) => {
    app.use((next) => (env) => {
      if (env.request.query.has('clerk')) env['server.User'] = createPrincipal({ name: 'clerk' });
      return next(env);
    });
    app.useStageMarker('Authenticate');
  });
}

test('a path that OWIN middleware rewrites is authorized again', async () => {
  const host = guardedHost().useOwin((app) =>
    app.use((next) => (env) => next(env.set('owin.RequestPath', '/admin'))),
  );
  expect((await host.inject('/open')).statusCode).toBe(401);
  expect((await host.inject('/open?clerk')).body).toBe('secret');
});

test('a WebSocket passes the guards first', async () => {
  const host = guardedHost().useOwin((app) => app.run((env) => env['websocket.Accept'](null, echo)));
  const { url } = await host.listen();
  expect((await once(dial(`${url}/admin/feed`), 'error'))[0].message).toContain('401');
  expect(await roundTrip(dial(`${url}/admin/feed?clerk`), 'hello')).toBe('hello');
});

test.each(['/admin', '/ADMIN/', '/x/../admin', '/../admin'])(
  'a guard covers %s below the path base of a foreign server',
  async (path) => {
    const environment = {
      'owin.RequestMethod': 'GET',
      'owin.RequestPathBase': '/shop',
      'owin.RequestPath': path,
      'owin.RequestHeaders': {},
      'owin.ResponseBody': new PassThrough(),
    };
    await guardedHost().buildOwin()(environment);
    expect(environment['owin.ResponseStatusCode']).toBe(401);
  },
);
