import type { Context } from '../context/context.js';

/** Whether the caller is a browser that will show a page. */
export function wantsHtml(context: Context): boolean {
  if (isXhr(context) || context.isWebSocketRequest) return false;
  return (context.incoming.headers.accept ?? '').split(',').some((range) => {
    const [type = '', ...parameters] = range.split(';').map((part) => part.trim().toLowerCase());
    const isRefused = parameters.some((parameter) => /^q=0(?:\.0*)?$/.test(parameter));
    return !isRefused && (type === 'text/html' || type === 'application/xhtml+xml');
  });
}

export function isXhr(context: Context): boolean {
  const marks = [context.incoming.headers['x-requested-with'], queryValue(context, 'X-Requested-With')];
  return marks.includes('XMLHttpRequest');
}

/** ASP.NET ignores the case of query names. */
export function queryValue(context: Context, name: string): string | undefined {
  const entries = [...new URLSearchParams(context.target.search)];
  return entries.find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
}
