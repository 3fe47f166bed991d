import { OwinContext } from './owin-context.js';
import { createPrincipal } from './request/principal.js';

const identity = (authenticationType) => createPrincipal({ name: 'clerk', authenticationType }).identities[0];
const grantedTypes = (env) => env['security.SignIn']?.[0].identities.map((each) => each.authenticationType);

function record(act, env = {}) {
  act(new OwinContext(env).authentication);
  return env;
}

test('sign-ins accumulate, later properties win, and the user stays', () => {
  const env = record((manager) => {
    manager.signIn({ isPersistent: true, items: { a: '1' } }, identity('A'));
    manager.signIn(createPrincipal(identity('B')), { expires: 0, allowRefresh: false, items: { a: '2' } });
    expect(manager.user.isAuthenticated).toBe(false);
  });
  expect(grantedTypes(env)).toEqual(['A', 'B']);
  expect(env['security.SignIn'][1]).toEqual({
    a: '2',
    '.persistent': '',
    '.expires': 'Thu, 01 Jan 1970 00:00:00 GMT',
    '.refresh': 'False',
  });
});

test('a sign-out cancels an earlier sign-in of exactly that type', () => {
  const env = record((manager) => (manager.signIn(identity('A'), identity('B')), manager.signOut('A', 'b')));
  expect([grantedTypes(env), env['security.SignOut']]).toEqual([['B'], ['A', 'b']]);
});

test('a sign-in cancels an earlier sign-out, and leaves no empty list that would mean every type', () => {
  const env = record((manager) => (manager.signOut('A', 'B'), manager.signIn(identity('A'))));
  expect(env['security.SignOut']).toEqual(['B']);
  expect(Object.keys(record((manager) => manager.signIn(identity('B')), env))).toEqual(['security.SignIn']);
});

test('challenges accumulate and set 401', () => {
  const env = record((manager) => (manager.challenge('A'), manager.challenge({ redirectUri: '/x' }, 'B')));
  expect(env).toEqual({
    'owin.ResponseStatusCode': 401,
    'security.Challenge': [['A', 'B'], { '.redirect': '/x' }],
  });
});

test.each([
  ['signIn', [], 'SH_BAD_PRINCIPAL'],
  ['signIn', [identity('')], 'SH_BAD_PRINCIPAL'],
  ['signIn', [identity('A'), { IsPersistent: true }], 'SH_BAD_OPTION'],
  ['signOut', [undefined], 'SH_BAD_OPTION'],
  ['challenge', [['A']], 'SH_BAD_OPTION'],
])('%s refuses bad arguments (%#)', (action, args, code) => {
  expect(() => record((manager) => manager[action](...args))).toThrow(expect.objectContaining({ code }));
});
