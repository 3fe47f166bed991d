import Router from '@koa/router';
import Koa from 'koa';
import { LAYERS, findOrder, serve } from '../work.js';
import { readId } from './validate.js';

await serve({
  middleware(port) {
    const app = new Koa();
    for (let at = 0; at < LAYERS; at++) {
      app.use(async (_context, next) => {
        await next();
      });
    }
    const router = new Router().get('/orders/:id', (context) => {
      const id = readId(context.params);
      context.assert(id !== undefined, 400);
      context.body = findOrder(id);
    });
    // wrk drops its connections when it stops, which Koa would report.
    app.silent = true;
    app.use(router.routes()).listen(port, '127.0.0.1');
  },
});
