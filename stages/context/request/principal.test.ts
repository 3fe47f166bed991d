import { ClaimTypes, anonymous, createPrincipal } from './principal.js';

test('a name and roles become the claims that .NET expects', () => {
  const user = createPrincipal({ name: 'ada', roles: ['admin'], claims: { team: ['a', 'b'] } });
  expect(user).toMatchObject({ isAuthenticated: true, name: 'ada' });
  expect(user.claims.map(({ type, value }) => [type, value])).toEqual([
    [ClaimTypes.Name, 'ada'],
    ['team', 'a'],
    ['team', 'b'],
    [ClaimTypes.Role, 'admin'],
  ]);
});

test('claim types ignore case and role values do not', () => {
  const user = createPrincipal({ roles: ['admin'], claims: { Team: 'a' } });
  expect(user.findFirst('team')?.value).toBe('a');
  expect([user.isInRole('admin'), user.isInRole('Admin')]).toEqual([true, false]);
  expect([user.hasClaim('TEAM'), user.hasClaim('team', 'b')]).toEqual([true, false]);
});

test('an identity can be reused, and renamed, without doubling its name claim', () => {
  const [identity] = createPrincipal({ name: 'ada', roles: ['admin'] }).identities;
  expect(createPrincipal(identity).identities).toEqual([identity]);
  expect(createPrincipal({ ...identity, name: 'grace' }).findAll(ClaimTypes.Name)).toMatchObject([
    { value: 'grace' },
  ]);
});

test('the name comes from the first authenticated identity', () => {
  expect(createPrincipal({ name: 'guest', authenticationType: '' }, { name: 'ada' }).name).toBe('ada');
  expect(anonymous).toMatchObject({ isAuthenticated: false, name: undefined, claims: [] });
});

test('no part of a principal can be changed', () => {
  const user = createPrincipal({ name: 'ada', claims: [{ type: 't', value: 'v', properties: { a: 'b' } }] });
  const [identity] = user.identities;
  const parts = [user, user.claims, user.identities, identity, identity.claims, user.claims[1].properties];
  expect([...parts, ...user.claims].every((part) => Object.isFrozen(part))).toBe(true);
});

test('a claim value that is not a string is refused', () => {
  expect(() => createPrincipal({ claims: { id: 7 } })).toThrow('"id" needs a string');
});
