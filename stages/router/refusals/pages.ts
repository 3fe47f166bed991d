import { STATUS_CODES } from 'node:http';
import { isThenable } from '../../base/awaitable.js';
import { html } from '../../base/text/html.js';
import type { Context } from '../../context/context.js';
import type { Reply } from '../../context/response/reply.js';
import type { Refusal } from '../../context/runtime.js';

/** What an error page may show. The texts can hold what the client sent, so escape them. */
export interface PageError {
  readonly statusCode: number;
  /** What an API caller would be told: a server error's own message only in development. */
  readonly message: string;
  /** For invalid input under `conventions`, the messages by field. */
  readonly errors?: Readonly<Record<string, readonly string[]>> | undefined;
}

/** HTML, or a function that gives it or answers through `context.response`. It cannot be async. */
export type ErrorPage = string | ((context: Context, error: PageError) => string | Reply);

/** By status (`404`), by class (`'5xx'`) or `default`. */
export type ErrorPages = Readonly<Record<string | number, ErrorPage>>;

export function pageFor(pages: ErrorPages | undefined, statusCode: number): ErrorPage | undefined {
  return pages?.[statusCode] ?? pages?.[`${Math.floor(statusCode / 100)}xx`] ?? pages?.default;
}

/** Falls back on a plain page, since a page that fails has no other to turn to. */
export function sendPage(context: Context, refusal: Refusal, page: ErrorPage | undefined): void {
  const { statusCode, message, errors } = refusal;
  const { response } = context;
  try {
    const result: unknown =
      typeof page === 'function' ? page(context, { statusCode, message, errors }) : page;
    if (isThenable(result)) result.then(undefined, () => undefined);
    if (typeof result === 'string') response.html(result);
    if (typeof result === 'string' || result === response) return;
    if (page !== undefined)
      throw new TypeError('An error page must return HTML or context.response, and no promise.');
  } catch (error) {
    context.log.error({ err: error }, `The error page for ${statusCode} failed.`);
  }
  response.status(statusCode).html(plainPage(context, refusal));
}

export function plainPage({ id }: Context, { statusCode, message, errors, details }: Refusal): string {
  const title = STATUS_CODES[statusCode] ?? 'Error';
  const items = Object.values(errors ?? {}).flatMap((messages) =>
    messages.map((each) => html`<li>${each}</li>`),
  );
  return html`<!doctype html>
    <html lang="en">
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width" />
      <meta name="color-scheme" content="light dark" />
      <title>${statusCode} ${title}</title>
      <h1>${title}</h1>
      ${errors ? html`<ul>${items}</ul>` : message !== title && html`<p>${message}</p>`}
      ${statusCode >= 500 && html`<p>Request ${id}</p>`}
      ${details?.stack !== undefined && html`<pre>${details.stack}</pre>`}
    </html>`.text;
}
