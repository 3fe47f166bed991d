import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Context } from '../../context/context.js';
import { addExpressMembers, restorePrototypes, yieldToExpress } from './express-prototypes.js';
import { shareUser } from './user.js';

export interface ConnectView {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  /** Carries what the middleware did to `req` over to the context. */
  readonly applyChanges: () => void;
}

export interface ViewOptions {
  /** An Express app brings its own members for `req` and `res`. */
  readonly isExpressApp?: boolean;
}

/** Shows `req` and `res` as Connect would at this mount. */
export function connectView(context: Context, { isExpressApp = false }: ViewOptions = {}): ConnectView {
  const { req, res, target } = context;
  const { method } = req;
  const { localUrl: url, activeMount: mount } = target;
  // `originalUrl` is canonical too, or a check on it could be passed by one path while another is served.
  Object.assign(req, { url, baseUrl: target.base.encoded + mount.encoded, originalUrl: target.original });
  shareUser(context);
  shareLocals(context);
  declareBody(context);
  if (isExpressApp) yieldToExpress(context);
  else addExpressMembers(context);

  const applyChanges = (): void => {
    if (isExpressApp) restorePrototypes(context);
    shareUser(context);
    shareLocals(context);
    if (req.method !== method) target.version++;
    const changed = req.url ?? url;
    if (changed !== url) target.rewrite(mount.encoded + (changed.includes('?') ? changed : `${changed}?`));
  };
  return { req, res, applyChanges };
}

/** Keeps `context.items` the same object as a `res.locals` that an outer app has made, or middleware has replaced. */
export function shareLocals(context: Context): void {
  const { res } = context.response.writer;
  if (!Object.hasOwn(res, 'locals')) return;
  const { locals } = res as { locals?: unknown };
  if (typeof locals === 'object' && locals !== null && locals !== context.items)
    Object.defineProperty(context, 'items', { value: locals, configurable: true });
}

/** Body parsers tell that there is a body by HTTP/1's framing headers, and HTTP/2 needs neither. */
function declareBody(context: Context): void {
  const { headers, httpVersionMajor } = context.incoming;
  if (httpVersionMajor === 2 && headers['content-length'] === undefined && context.requestBody.isPresent)
    headers['transfer-encoding'] = 'chunked';
}
