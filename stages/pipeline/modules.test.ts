import { inject, injectable } from '../../host/index.js';
import { testHost } from '../../host/testing/hosts.fixture.js';

test('modules and the application class start, run and close in ASP.NET order, with injected services', async () => {
  const seen = [];

  @injectable()
  class Audit {
    constructor(@inject('prefix') readonly prefix) {}
    async init(application) {
      seen.push('module init');
      application.on('BeginRequest', (context) => seen.push(`${this.prefix} ${context.path}`));
    }
    dispose() {
      seen.push('module dispose');
    }
  }

  @injectable()
  class Global {
    constructor(@inject('prefix') readonly prefix) {}
    async Application_Start() {
      seen.push('start');
    }
    Application_BeginRequest(context) {
      seen.push(`${this.prefix} global ${context.path}`);
    }
    Application_End() {
      seen.push('end');
    }
    dispose() {
      seen.push('global dispose');
    }
  }

  const host = testHost().addApplication(Global).addModule(Audit);
  host.services.bind('prefix').toConstantValue('saw');
  await Promise.all([host.inject('/a'), host.start()]);
  await Promise.all([host.close(), host.close()]);
  expect(seen).toEqual([
    'start',
    'module init',
    'saw /a',
    'saw global /a',
    'end',
    'global dispose',
    'module dispose',
  ]);
});

test('names bind in any case, with or without On, from base classes and fields too', async () => {
  const seen = [];
  class Base {
    application_onbeginrequest() {
      seen.push('base');
    }
    Application_EndRequest() {
      seen.push('overridden');
    }
  }
  class Global extends Base {
    Application_OnAuthorizeRequest = () => seen.push('field');
    Application_EndRequest() {
      seen.push('override');
    }
    report_error() {
      seen.push('not an event');
    }
  }
  await testHost().addApplication(Global).inject('/');
  expect(seen).toEqual(['base', 'field', 'override']);
});

test('Application_Error can answer', async () => {
  const host = testHost().run(() => Promise.reject(new Error('boom')));
  host.addApplication({
    Application_Error(context) {
      context.response.status(503).text(`Sorry: ${context.error.message}`);
      context.clearError();
    },
  });
  expect(await host.inject('/')).toMatchObject({ statusCode: 503, body: 'Sorry: boom' });
});

test('Application_Start can register routes', async () => {
  const host = testHost();
  host.addApplication({ Application_Start: () => host.get('/', () => 'registered') });
  expect((await host.inject('/')).body).toBe('registered');
});

test.each([
  ['Application_BeginReqest', 'Application_BeginRequest'],
  ['Aplication_Start', 'Application_Start'],
  ['App_AuthorizeRequest', 'Application_AuthorizeRequest'],
  ['ApplicationError', 'Application_Error'],
  ['Session_Strat', 'Session_Start'],
])('the misspelt %s is a start-up error', async (name, meant) => {
  const host = testHost().addApplication({ [name]: () => undefined });
  await expect(host.start()).rejects.toMatchObject({
    code: 'SH_UNKNOWN_EVENT',
    message: expect.stringMatching(new RegExp(`${name} matches no event.*${meant}`)),
  });
});

test('a module cannot subscribe after init', async () => {
  let kept;
  await testHost()
    .addModule({ init: (application) => void (kept = application) })
    .start();
  expect(() => kept.on('EndRequest', () => undefined)).toThrow(
    expect.objectContaining({ code: 'SH_ALREADY_BUILT' }),
  );
});

test('a module without init is a start-up error', async () => {
  await expect(
    testHost()
      .addModule(class Idle {})
      .start(),
  ).rejects.toMatchObject({
    code: 'SH_BAD_MODULE',
    message: 'Idle needs an init(application) method.',
  });
});

test('after a failed start, close disposes the modules that had started', async () => {
  const seen = [];
  const host = testHost().addModule({ init() {}, dispose: () => seen.push('first') });
  host.addModule({
    init: () => Promise.reject(new Error('no database')),
    dispose: () => seen.push('second'),
  });
  await expect(host.start()).rejects.toThrow('no database');
  await host.close();
  expect(seen).toEqual(['first']);
});
