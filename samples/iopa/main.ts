import { coapServer } from 'stagehost/coap';
import { createApp } from './app.js';

const { host } = createApp();
const http = await host.listen({ port: Number(process.env.PORT ?? 3000) });
const coap = await host.listen({ server: coapServer(), port: Number(process.env.COAP_PORT ?? 5683) });

console.log(`Switch the lamp on:  coap-client-notls -m put -t json -e '{"on":true}' ${coap.url}/lamps/hall`);
console.log(`Then look at it:     curl ${http.url}/lamps/hall`);

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void host.close());
