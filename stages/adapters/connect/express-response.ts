import { STATUS_CODES, type OutgoingHttpHeader, type ServerResponse } from 'node:http';
import vary from 'vary';
import { after, isThenable } from '../../base/awaitable.js';
import { StagehostError } from '../../base/errors.js';
import { load } from '../../base/libraries.js';
import type { Context } from '../../context/context.js';
import { encodeUrl } from '../../context/request/path.js';
import { commit } from '../../context/response/commit.js';
import type { CookieOptions } from '../../context/response/cookies.js';
import { CONTEXT, type ExpressRequest } from './express-request.js';

type Res = ServerResponse & { locals: object };
/** Express counts `maxAge` in milliseconds. */
type ExpressCookieOptions = Omit<CookieOptions, 'maxAge'> & { maxAge?: number | null; signed?: boolean };

function contextOf(res: Res): Context {
  return (res.req as ExpressRequest)[CONTEXT];
}

/** Express sends at once, so the body is handed to the host's writer now rather than after EndRequest. */
function flush(res: Res): Res {
  const { response } = contextOf(res);
  // The caller may be a timer or a callback, where a throw would end the process.
  const report = (error: unknown): void => response.writer.observer?.onWriteFault(error);
  try {
    const sending = after(response.writer.settle(), () => commit(response, { isUrgent: true }));
    if (isThenable(sending)) sending.then(undefined, report);
  } catch (error) {
    report(error);
  }
  return res;
}

function set(this: Res, name: string | Record<string, OutgoingHttpHeader>, value?: OutgoingHttpHeader): Res {
  const headers = typeof name === 'string' ? { [name]: value ?? '' } : name;
  for (const [key, lines] of Object.entries(headers))
    this.setHeader(key, Array.isArray(lines) ? lines : String(lines));
  return this;
}

/** The members of Express's response that middleware commonly uses, over the one response. */
export const responseMembers: object & ThisType<Res> = {
  set,
  header: set,

  get(name: string): OutgoingHttpHeader | undefined {
    return this.getHeader(name);
  },
  append(name: string, value: string | string[]): Res {
    for (const line of [value].flat()) contextOf(this).response.headers.append(name, line);
    return this;
  },
  status(code: number): Res {
    contextOf(this).response.status(code);
    return this;
  },
  type(type: string): Res {
    return this.setHeader('content-type', load('mime-types').contentType(type) || 'application/octet-stream');
  },
  vary(field: string): Res {
    vary(this, field);
    return this;
  },
  location(url: string): Res {
    return this.setHeader('location', encodeUrl(url));
  },

  send(body?: unknown): Res {
    const { response } = contextOf(this);
    if (typeof body === 'string') response.html(body);
    else response.send(body ?? undefined);
    return flush(this);
  },
  json(value: unknown): Res {
    contextOf(this).response.json(value);
    return flush(this);
  },
  sendStatus(code: number): Res {
    contextOf(this)
      .response.status(code)
      .text(STATUS_CODES[code] ?? String(code));
    return flush(this);
  },
  redirect(...args: [url: string] | [status: number, url: string]): Res {
    const [status, url] = args.length === 1 ? [302, args[0]] : args;
    contextOf(this).response.redirect(url, status);
    return flush(this);
  },

  cookie(name: string, value: unknown, { maxAge, signed, ...options }: ExpressCookieOptions = {}): Res {
    if (signed) {
      throw new StagehostError(
        'SH_NEEDS_EXPRESS',
        `The signed cookie "${name}" must be set inside a mounted Express app.`,
      );
    }
    const text =
      typeof value === 'object' ? `j:${JSON.stringify(value)}` : (value as string | number).toString();
    const age = maxAge === undefined || maxAge === null ? {} : { maxAge: Math.floor(maxAge / 1000) };
    contextOf(this).response.cookie(name, text, { ...options, ...age });
    return this;
  },
  clearCookie(name: string, options?: CookieOptions): Res {
    contextOf(this).response.clearCookie(name, options);
    return this;
  },

  /** The same object as `context.items`. */
  get locals(): object {
    return contextOf(this).items;
  },

  /** HTTP/1's response has this and HTTP/2's does not. express-session calls it. */
  _implicitHeader(): void {
    this.writeHead(this.statusCode);
  },
};
