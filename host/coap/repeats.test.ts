import { deferred, testHost } from '../testing/hosts.fixture.js';
import { coapClient, serveCoap } from './client.fixture.js';
import { coapServer } from './index.js';
import { coapListener } from './listener.js';

const SERVERS = [
  ['coapServer', async (host) => (await host.listen({ server: coapServer() })).url],
  ['a node-coap server', (host) => serveCoap(coapListener(host.lifetime))],
];

describe.each(SERVERS)('on %s, a repeated POST', (_, serve) => {
  async function start(wait) {
    let runs = 0;
    const host = testHost().post('/', async () => {
      const run = ++runs;
      await wait;
      return String(run);
    });
    return coapClient(await serve(host.get('/other', () => 'other')));
  }

  test.each(['', 'token'])(
    'with the token "%s" is only acknowledged, once its reply has to go separately',
    async (token) => {
      const gate = deferred();
      const { ask, encode, sendBytes, receive, receiveAny } = await start(gate);
      const message = encode('/', { method: 'POST', messageId: 700, token: Buffer.from(token) });
      const repeat = () => sendBytes(message).then(receiveAny);
      const emptyAck = { code: '0.00', ack: true, messageId: 700 };

      expect(await repeat()).toMatchObject(emptyAck);
      expect(await repeat()).toMatchObject(emptyAck);
      gate.resolve();
      expect((await receive()).text).toBe('1');
      expect(await repeat()).toMatchObject(emptyAck);
      expect((await ask('/', { method: 'POST' })).text).toBe('2');
    },
  );

  test('gets its reply again after many other requests', async () => {
    const { ask, encode, sendBytes, receive } = await start();
    const message = encode('/', { method: 'POST', confirmable: false });
    expect((await sendBytes(message).then(receive)).text).toBe('1');
    for (let count = 0; count < 200; count++) await ask('/other');
    expect((await sendBytes(message).then(receive)).text).toBe('1');
  });

  test('is a new one if it has another token', async () => {
    const { ask } = await start();
    const post = (token) => ask('/', { method: 'POST', messageId: 7, token: Buffer.from(token) });
    expect([(await post('a')).text, (await post('b')).text]).toEqual(['1', '2']);
  });
});
