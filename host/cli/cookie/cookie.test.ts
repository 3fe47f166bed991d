import { join } from 'node:path';
import { formsTicket, katanaTicket } from 'stagehost/aspnet';
import { DAY, machineKey, recording, testClock } from '../../../auth/aspnet/formats.fixture.js';
import { FORMS_APP, config, formsElement, site } from '../../aspnet/web-config/site.fixture.js';
import { createPrincipal } from '../../index.js';
import { stagehost } from '../terminal/terminal.fixture.js';

const { clock } = testClock();
const { everyday, identity, revocations, certificate } = recording;
const ticket = {
  scheme: '',
  principal: createPrincipal({ name: 'clerk', roles: ['sales'] }),
  properties: { '.expires': new Date(clock() + DAY).toUTCString() },
};
const forms = (key = {}, protection = 'All') =>
  formsTicket({ machineKey: { ...machineKey, ...key }, protection }).protect(ticket);
const katana = (options, key = {}) =>
  katanaTicket({ machineKey: { ...machineKey, ...key }, ...options }).protect(ticket);

const webConfig = (text = config(FORMS_APP)) => ['--web-config', site({ 'web.config': text })];
const keyRing = ({ keys }, name = 'Storefront') => [
  ...['--key-ring', site(Object.fromEntries(keys.map((xml, at) => [`${at}.xml`, xml])))],
  ...['--application-name', name],
];

async function explain(input, args, at = clock) {
  const result = await stagehost(['cookie', '--json', ...args], input, at);
  const [first] = result.json().cookies;
  const problems = first.problems.map(({ step, message }) => `${step}: ${message}`);
  expect(result.code).toBe(problems.length === 0 ? 0 : 1);
  return { ...first, problems };
}

describe('what people paste', () => {
  const { text, cookieName: name } = identity.ticket;
  const [first, second] = [text.slice(0, 150), text.slice(150)];
  const chunks = (marker) => `${name}=${marker}; ${name}C2=${second}; ${name}C1="${first}"`;

  test.each([
    ['a value and a newline', `${text}\r\n`],
    ['a quoted value', ` "${text}"\n`],
    ['a wrapped value', `${first}\n${second}\n`],
    ['a percent-encoded value', text.replace('J8', '%4A%38')],
    ['a name and a value', `${name}=${text};`],
    ['a name and a quoted value', `${name}="${text}"`],
    ['a name and a wrapped value', `${name}=${first}\r\n${second}`],
    [
      'a Cookie header',
      `Cookie: theme=dark; .AspNetCore.Antiforgery.x=${everyday.message.payload}; ${name}=${text}; b=c`,
    ],
    ['a header with an apostrophe', `cookie: shop=l'atelier; ${name}=${text}`],
    ['a whole request', `GET /?a=b HTTP/1.1\r\nCookie: ${name}=${text}\r\nAccept: */*\r\n\r\n`],
    [
      'a Set-Cookie header',
      `Set-Cookie: ${name}=${text}; expires=Thu, 01 Jan 2099 00:00:00 GMT; path=/; httponly`,
    ],
    ['a curl header', `curl 'http://localhost/' \\\n -H 'Cookie: a=b; ${name}=${text}' -H 'accept: */*'`],
    [
      'a curl header in double quotes',
      `curl "http://localhost/" -H "Cookie: a=b; ${name}=${text}" -H "accept: */*"`,
    ],
    ['a curl cookie option', `curl 'http://localhost/' -b 'a=b; ${name}=${text}'`],
    ["a row of a browser's table", `${name}\t${text}\tlocalhost\t/\tSession`],
    ['chunks', chunks('chunks-2')],
    ["Katana's chunks", chunks('chunks%3A2')],
    ['chunks, one a line', chunks('chunks-2').replaceAll('; ', '\n')],
    ['UTF-16', Buffer.from(`\uFEFF${name}=${text}\r\n`, 'utf16le')],
  ])('%s', async (_name, input) => {
    expect(await explain(input, keyRing(identity))).toMatchObject({
      signedIn: true,
      settings: { scheme: 'Identity.Application' },
      ticket: { name: 'clerk' },
    });
  });

  test.each([
    [`${name}=chunks-3; ${name}C2=${second}`, `lacks ${name}C1, ${name}C3.`],
    [`${name}C1=${first}; ${name}C2=${second}`, `not ${name} itself`],
    ['chunks-2', 'whole Cookie header'],
    [`${name}=`, 'after a sign-out'],
    ['theme=dark; lang=fr', 'not among those given (theme, lang)'],
    ['this is no cookie', 'no cookie'],
    [text.slice(10), 'start is cut off'],
  ])('an incomplete paste is explained (%#)', async (input, expected) => {
    expect((await explain(input, keyRing(identity))).problems).toEqual([expect.stringContaining(expected)]);
  });

  test('nothing at all is a mistake in use', async () => {
    expect(await stagehost(['cookie', ...webConfig()], '\n')).toMatchObject({
      code: 2,
      err: expect.stringContaining('empty'),
    });
  });
});

describe('under a key ring', () => {
  test.each([
    ['unknown-key', identity.ticket.text, () => keyRing(everyday)],
    ['revoked-key', revocations.revokedById.text, () => keyRing(revocations)],
    ['unusable-key: .*--certificate', certificate.ticket.text, () => keyRing(certificate)],
    [
      'application-name: .*"Storefront", not "storefront/"',
      everyday.ticket.text,
      () => keyRing(everyday, 'storefront/'),
    ],
    ['bad-signature: .*--application-name', everyday.ticket.text, () => keyRing(everyday, 'Other')],
    [
      'purpose: .*"Identity.Application", not "Cookies"',
      identity.ticket.text,
      () => [...keyRing(identity), '--scheme', 'Cookies'],
    ],
    ['format: .*--key-ring', identity.ticket.text, webConfig],
  ])('%s', async (expected, text, args) => {
    expect((await explain(text, args())).problems).toEqual([expect.stringMatching(`^${expected}`)]);
  });

  test('a certificate opens the keys', async () => {
    const file = join(site({ 'keys.pem': certificate.pem }), 'keys.pem');
    expect(
      (await explain(certificate.ticket.text, [...keyRing(certificate), '--certificate', file])).signedIn,
    ).toBe(true);
  });

  test('claims are shown, and saved tokens and keys are not', async () => {
    const { out } = await stagehost(['cookie', ...keyRing(everyday)], everyday.ticket.text, clock);
    expect(out).toMatch(/signed in as Geschäftsführung[^]*role +admin[^]*\.Token\.access_token +\(hidden\)/);
    expect(out).not.toContain(/<value>(.{16})/.exec(everyday.keys[0])[1]);
  });
});

describe('under a machine key', () => {
  test.each([
    [`.ASPXAUTH=${forms()}`, { format: 'Forms' }],
    [
      katana({ authenticationType: 'ApplicationCookie' }),
      { format: 'Katana', authenticationType: 'ApplicationCookie' },
    ],
    [`.AspNet.Staff=${katana({ authenticationType: 'Staff' })}`, { authenticationType: 'Staff' }],
    [`Authorization: Bearer ${katana({ kind: 'bearer' })}`, { authenticationType: '(bearer token)' }],
  ])('a good ticket names its format (%#)', async (input, settings) => {
    expect(await explain(input, webConfig())).toMatchObject({ signedIn: true, settings });
  });

  test.each([
    [
      ['compatibility-mode: .*"Framework20SP2", not "Framework45"'],
      forms({ compatibilityMode: 'Framework20SP2' }),
    ],
    [['algorithm: .*"SHA1"'], forms({ validation: 'SHA1' })],
    [['algorithm: .*"HMACSHA512"'], katana({}, { validation: 'HMACSHA512' })],
    [
      ['algorithm', 'compatibility-mode', 'protection'],
      forms({ validation: 'SHA1', compatibilityMode: 'Framework20SP2' }, 'Validation'),
    ],
    [['bad-signature: .*deployed'], forms({ validationKey: 'AB'.repeat(64) })],
    [['unusable-key: .*decryption key|bad-layout'], katana({}, { decryptionKey: 'AB'.repeat(32) })],
    [['cookie-name'], `shop=${forms()}`],
    [['purpose: .*refresh token'], `Bearer ${katana({ kind: 'refresh' })}`],
    [['format: .*JWT'], 'eyJhbGciOiJub25lIn0.e30.'],
  ])('%j', async (expected, input) => {
    expect((await explain(input, webConfig())).problems).toEqual(
      expected.map((start) => expect.stringMatching(`^${start}`)),
    );
  });

  test('an expired ticket still shows its user', async () => {
    expect(await explain(forms(), webConfig(), () => clock() + DAY)).toMatchObject({
      problems: [expect.stringMatching(/^expired/)],
      ticket: { name: 'clerk' },
    });
  });

  test('custom purposes are used', async () => {
    expect(
      (await explain(katana({ purposes: ['a', 'b'] }), [...webConfig(), '--purpose', 'a', '--purpose', 'b']))
        .signedIn,
    ).toBe(true);
  });

  test('a generated key is the answer', async () => {
    const { problems } = await explain(forms(), webConfig(config(formsElement())));
    expect(problems).toEqual([expect.stringMatching(/^machine-key: .*web.config:3: .*AutoGenerate/)]);
  });

  test('a claim cannot drive the terminal', async () => {
    const text = katanaTicket({ machineKey }).protect({
      ...ticket,
      principal: createPrincipal({ name: '\x1b[2Jclerk' }),
    });
    expect((await stagehost(['cookie', ...webConfig()], text, clock)).out).toContain(
      'signed in as \\u{1b}[2Jclerk',
    );
  });
});
