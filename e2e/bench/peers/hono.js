import { serve as listen } from '@hono/node-server';
import { Hono } from 'hono';
import { LAYERS, findOrder, serve } from '../work.js';
import { readId } from './validate.js';

await serve({
  middleware(port) {
    const app = new Hono();
    for (let at = 0; at < LAYERS; at++) {
      app.use(async (_context, next) => {
        await next();
      });
    }
    app.get('/orders/:id', (context) => {
      const id = readId(context.req.param());
      return id === undefined ? context.body(null, 400) : context.json(findOrder(id));
    });
    listen({ fetch: app.fetch, port, hostname: '127.0.0.1' });
  },
});
