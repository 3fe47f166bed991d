import { COOKIELESS } from '../../../stages/base/text/secrets.js';

const PATH_PARAMETERS = /(?:;|%3B)[^/]*/gi;
/** Reset links and invitations carry their secret in the path. Words have no digits, or no capitals after the first. */
const LONG_RUN = /[\w+=%.~-]{24,}/g;
const LONGEST = 200;

/** A path and query as the inspector may keep them: no query values, and nothing that looks like a token. */
export function redactUrl(url: string): string {
  const [path = '', ...rest] = url.split('?');
  const fields = rest.join('?').split('&').filter(Boolean);
  const names = fields.map((field) => `${/^[\w$.[\]-]{1,23}=(?!=*$)/.exec(field)?.[0] ?? ''}…`);
  const shown =
    path
      .replace(COOKIELESS, '/(…)')
      .replace(PATH_PARAMETERS, ';…')
      .replace(LONG_RUN, (run) => (/\d|[A-Z]{2}/.test(run) ? `${run.slice(0, 4)}…` : run)) +
    (names.length > 0 ? `?${names.join('&')}` : '');
  return shown.length > LONGEST ? `${shown.slice(0, LONGEST)}…` : shown;
}

/** Drops the query values of any address inside a difference, whose credentials are already hidden. */
export function redactExcerpt(text: string): string {
  return text.replace(/([?&#;][\w.-]+=)[^&"\s]+/g, '$1…');
}
