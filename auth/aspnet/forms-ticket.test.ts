import { describe, expect, test } from '@jest/globals';
import { createPrincipal } from '../../stages/context/request/principal.js';
import { clerkTicket, errorOf, failureOf, machineKey, started, testClock } from './formats.fixture.js';
import { readFormsFields, toTicks, writeFormsFields } from './forms-layout.js';
import { formsTicket } from './forms-ticket.js';

const format = (attributes = {}, options = {}) =>
  formsTicket({ machineKey: { ...machineKey, ...attributes }, ...options });
const legacy = { compatibilityMode: 'Framework20SP2' };
const ticket = {
  scheme: 'Forms',
  principal: createPrincipal({ authenticationType: 'Forms', name: '店長 🛒' }),
  properties: {
    ...clerkTicket.properties,
    '.persistent': '',
    version: '7',
    userData: 'sales|admin',
    cookiePath: '/shop',
  },
};

test('the layout has ticks, and strings counted in UTF-16 units', () => {
  const fields = {
    version: 2,
    issued: toTicks(0),
    expires: 1n,
    persistent: true,
    name: 'é🛒',
    userData: '',
    cookiePath: '/',
  };
  const hex = '01 02 0080b5f7f57f9f08 fe 0100000000000000 01 03e9003dd8d2de 00 012f00 ff'.replaceAll(' ', '');
  expect(writeFormsFields(fields).toString('hex')).toBe(hex);
  expect(readFormsFields(Buffer.from(hex, 'hex'))).toEqual(fields);
});

describe.each(['Framework45', 'Framework20SP2'])('in %s', (compatibilityMode) => {
  test.each([
    {},
    { validation: 'SHA1', decryptionKey: '12'.repeat(24) },
    { validation: 'HMACSHA384', decryptionKey: '12'.repeat(16) },
    { validation: 'HMACSHA512', decryption: '3DES', decryptionKey: '0123456789ABCDEF01234567'.repeat(2) },
  ])('version, userData and cookiePath survive renewal (%#)', (attributes) => {
    const forms = format({ ...attributes, compatibilityMode });
    const read = forms.unprotect(forms.protect(ticket));
    expect(read).toEqual(ticket);
    const properties = { ...read.properties, '.expires': 'Fri, 31 Dec 9999 23:59:59 GMT' };
    expect(forms.unprotect(forms.protect({ ...read, properties })).properties).toEqual(properties);
  });

  test.each([{ validationKey: '12'.repeat(64) }, { validation: 'SHA1' }])(
    'another validation setting is a bad signature (%#)',
    async (attributes) => {
      const text = format({ compatibilityMode }).protect(ticket);
      expect(await failureOf(() => format({ compatibilityMode, ...attributes }).unprotect(text))).toBe(
        'bad-signature',
      );
    },
  );
});

test.each([
  ['Framework20SP2', undefined, 'is not set, which means Framework45'],
  ['Framework20SP2', 'Framework45', 'is Framework45'],
  ['Framework45', 'Framework20SP1', 'is Framework20SP1'],
])(
  'a %s ticket read with the mode %s gets the precise reason, with no key material',
  async (written, read, says) => {
    const text = format({ compatibilityMode: written }).protect(ticket);
    const error = await errorOf(() => format({ compatibilityMode: read }).unprotect(text));
    expect(error.reason).toBe('wrong-compatibility-mode');
    expect(error.message).toContain(`${says}. Set compatibilityMode: '${written}'.`);
    expect(error.message).not.toMatch(/[\dA-F]{8}/);
  },
);

test('before Framework45, each protection reads only its own tickets, and None is refused', async () => {
  const formats = ['All', 'Encryption', 'Validation'].map((protection) => format(legacy, { protection }));
  for (const writer of formats) {
    const text = writer.protect(ticket);
    expect(writer.unprotect(text)).toEqual(ticket);
    for (const reader of formats.filter((other) => other !== writer))
      await failureOf(() => reader.unprotect(text));
  }
  expect(() => format(legacy, { protection: 'None' })).toThrow('anybody can write a ticket');
});

test("a new ticket gets ASP.NET's defaults, from the host's clock", async () => {
  const forms = await started(format(), testClock(Date.UTC(2030, 0, 1)));
  expect(forms.unprotect(forms.protect({ ...clerkTicket, properties: {} })).properties).toEqual({
    '.issued': 'Tue, 01 Jan 2030 00:00:00 GMT',
    '.expires': 'Tue, 01 Jan 2030 00:30:00 GMT',
    version: '2',
    userData: '',
    cookiePath: '/',
  });
  expect(forms.cookie).toEqual({ name: '.ASPXAUTH', path: '/', chunkMarker: false });
});

test.each([
  ['SH_TICKET_PRINCIPAL', { principal: createPrincipal({ name: 'admin', authenticationType: '' }) }],
  ['SH_TICKET_PROPERTY', { properties: { version: '256' } }],
  ['SH_TICKET_PROPERTY', { properties: { '.expires': 'soon' } }],
  ['SH_TICKET_SIZE', { properties: { userData: 'x'.repeat(1024) } }],
])('what ASP.NET could not read is not written: %s', async (code, change) => {
  expect(await errorOf(() => format().protect({ ...ticket, ...change }))).toMatchObject({ code });
});

describe('the roles hook', () => {
  const text = format().protect(ticket);

  test('can read userData, without a promise', () => {
    const forms = format({}, { roles: ({ userData }) => userData.split('|') });
    expect(forms.unprotect(text).principal.isInRole('admin')).toBe(true);
  });

  test('is asked on every read, so a role that is taken away is gone', async () => {
    const roles = new Map([['店長 🛒', ['admin']]]);
    const forms = format({}, { roles: async ({ name }) => roles.get(name) ?? [] });
    expect((await forms.unprotect(text)).principal.isInRole('admin')).toBe(true);
    roles.clear();
    expect((await forms.unprotect(text)).principal.isInRole('admin')).toBe(false);
  });

  test('must return an array', () => {
    expect(() => format({}, { roles: ({ userData }) => userData }).unprotect(text)).toThrow(
      'array of role names',
    );
  });
});
