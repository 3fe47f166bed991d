const CLAIMS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';
const ROLE = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/role';
const name = (value) => ({ type: `${CLAIMS}/name`, value });

/** A sign-in of one identity with these claims. */
export const userWith = (...claims) => ({ identities: [{ authenticationType: 'Cookies', claims }] });

export const clerk = userWith(
  name('clerk'),
  { type: `${CLAIMS}/nameidentifier`, value: '7' },
  { type: ROLE, value: 'sales' },
);

/** Uses every field of the ticket's layout. */
export const elaborate = {
  identities: [
    {
      authenticationType: 'Cookies',
      bootstrapContext: 'jeton-é-🔑',
      claims: [
        name('Geschäftsführung 店長 🛒'),
        { type: ROLE, value: 'admin' },
        { type: ROLE, value: 'ventes-générales' },
        { type: 'empty', value: '' },
        { type: 'marked', value: '\uFEFFstarts with a byte-order mark' },
        { type: 'long', value: 'é'.repeat(200) },
        {
          type: 'level',
          value: '3',
          valueType: 'http://www.w3.org/2001/XMLSchema#integer',
          issuer: 'urn:directory',
          originalIssuer: 'urn:origin',
          properties: { source: 'ldap', größe: '大' },
        },
      ],
      actor: {
        authenticationType: 'Delegation',
        claims: [name('support')],
        actor: { authenticationType: 'Service', claims: [name('scheduler')] },
      },
    },
    {
      authenticationType: 'External',
      nameType: 'login',
      roleType: 'group',
      claims: [
        { type: 'login', value: 'admin@example.test', issuer: 'urn:partner' },
        { type: 'group', value: 'buyers' },
      ],
    },
    { authenticationType: '', claims: [{ type: 'device', value: 'till-2' }] },
  ],
  properties: { '.persistent': '', '.refresh': 'False', tenant: 'nörd', '.Token.access_token': 'abc' },
};

/** Has no unique claim, so its antiforgery uid hashes all its claims, in the order of .NET's unstable sort. */
export const withClaimCount = (count) =>
  userWith(
    ...Array.from({ length: count }, (_, at) => ({
      type: 'bbacbdab'[(at * at + (at >> 1)) % 8],
      value: `${at}`,
    })),
  );
