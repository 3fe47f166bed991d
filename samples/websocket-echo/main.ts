import { createApp } from './app.js';

const { url } = await createApp().listen({ port: Number(process.env.PORT ?? 3000) });
console.log(`Listening on ${url}`);
