import { createApp } from './app.js';

const { url } = await createApp({}, process.env.KEY_RING).listen({ port: Number(process.env.PORT ?? 3000) });
console.log(`Listening on ${url}. Log in as clerk, with the password clerk-demo.`);
