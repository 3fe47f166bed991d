import { testHost } from '../../host/testing/hosts.fixture.js';
import { startLegacy } from './legacy.fixture.js';

test.each([
  [301, (req) => `https://${req.headers.host}${req.url}`, 1],
  // UseHttpsRedirection names the port that the old app listens on.
  [307, (req) => `https://127.0.0.1:5001${req.url}`, 1],
  [302, (req) => `https://shop.test${req.url}`, 1],
  [302, () => 'https://shop.test/login', 0],
  [302, (req) => `https://elsewhere.test${req.url}`, 0],
  [302, (req) => `http://shop.test${req.url}`, 0],
  [201, (req) => `https://shop.test${req.url}`, 0],
])(
  'a redirect to the same address over HTTPS is passed on, and logged once (%#)',
  async (status, location, count) => {
    const legacy = await startLegacy((req, res) => res.writeHead(status, { location: location(req) }).end());
    const host = testHost().fallback(legacy.url);
    for (const path of ['/cart?a=1', '/'])
      expect((await host.inject(`https://shop.test${path}`)).statusCode).toBe(status);
    const warnings = host.logs.filter(({ code }) => code === 'SH_FALLBACK_NEEDS_HTTPS');
    expect(warnings.map(({ msg }) => msg)).toEqual(
      Array(count).fill(expect.stringContaining('UseForwardedHeaders')),
    );
  },
);
