import { once } from 'node:events';
import coap from 'coap';
import { coapServer } from 'stagehost/coap';
import { createApp } from './app.js';

test('a lamp that is switched over CoAP shows over HTTP, and one schema guards both', async () => {
  const { host } = createApp({ logger: false });
  try {
    const { url } = await host.listen();
    const { port } = new URL((await host.listen({ server: coapServer() })).url);
    const put = async (body) => {
      const target = { hostname: '127.0.0.1', port: Number(port), pathname: '/lamps/hall' };
      const request = coap.request({ ...target, method: 'PUT', contentFormat: 'application/json' });
      const [reply] = await once(request.end(JSON.stringify(body)), 'response');
      return [reply.code, JSON.parse(reply.payload.toString()).message];
    };

    expect(await put({ on: true })).toEqual(['2.04', undefined]);
    expect(await put({})).toEqual(['4.00', "body should have required property 'on'"]);
    expect(await (await fetch(`${url}/lamps/hall`)).json()).toEqual({ on: true, switchedVia: 'COAP/1.0' });
    expect((await fetch(`${url}/lamps/attic`)).status).toBe(404);
    expect(await (await fetch(`${url}/tally`)).json()).toEqual({ coap: 2, http: 3 });
  } finally {
    await host.close();
  }
});
