import { posix } from 'node:path';
import { percentDecode } from '../../../stages/context/body/form.js';
import type { Context } from '../../../stages/context/context.js';
import { linesOf } from '../../../stages/context/request/headers.js';
import type { AllowList, RequestFiltering, SiteScope } from './settings.js';

export interface Rejection {
  readonly statusCode: number;
  /** IIS's reason, such as 8 in 404.8. ASP.NET's own refusals have none. */
  readonly subStatus?: number;
  readonly message: string;
}

/** Like IIS, this tells the caller no more than a path that does not exist would. */
const notFound = (subStatus: number): Rejection => ({ statusCode: 404, subStatus, message: 'Not Found' });

/** Why IIS would refuse the request if it read its path as `path`, which is decoded and below the base. */
export function filter({ filtering }: SiteScope, path: string, context: Context): Rejection | undefined {
  const { target, method, incoming } = context;
  const { rawPath, query, base } = target;
  const folded = path.toLowerCase();
  if (rawPath.length > filtering.maxUrl) return notFound(14);
  if (query.length > filtering.maxQueryString) return notFound(15);
  if (!allows(filtering.verbs, method.toLowerCase())) return notFound(6);
  if (hasDeniedSequence(filtering, base.key, folded, rawPath)) return notFound(5);
  if (hasDeniedQuery(filtering, query)) return notFound(18);
  if (folded.split('/').some((segment) => filtering.hiddenSegments.includes(segment))) return notFound(8);
  if (!allows(filtering.fileExtensions, /\.[^./]*$/.exec(posix.basename(folded))?.[0] ?? '.'))
    return notFound(7);

  for (const [name, limit] of Object.entries(filtering.headerLimits)) {
    if (Object.hasOwn(incoming.headers, name) && linesOf(incoming.headers[name]).join().length > limit)
      return { statusCode: 431, subStatus: 0, message: `The ${name} header is longer than ${limit} bytes.` };
  }
  return undefined;
}

/** ASP.NET's own limits, for routes: a static file never meets them. */
export function checkLengths({ runtime }: SiteScope, { target }: Context): Rejection | undefined {
  const tooLong = (part: string, limit: number): Rejection => ({
    statusCode: 400,
    message: `The ${part} is longer than ${limit} characters.`,
  });
  if (target.base.decoded.length + target.path.decoded.length > runtime.maxUrlLength)
    return tooLong('path', runtime.maxUrlLength);
  return target.query.length > runtime.maxQueryStringLength
    ? tooLong('query', runtime.maxQueryStringLength)
    : undefined;
}

function allows({ listed, allowUnlisted }: AllowList, name: string): boolean {
  return Object.hasOwn(listed, name) ? listed[name] === true : allowUnlisted;
}

function hasDeniedSequence(
  filtering: RequestFiltering,
  base: string,
  path: string,
  rawPath: string,
): boolean {
  const { denyUrlSequences, alwaysAllowedUrls } = filtering;
  if (denyUrlSequences.length === 0) return false;
  if (alwaysAllowedUrls.some((url) => url.replace(/^\/?/, '/') === base + path)) return false;
  return [base + path, rawPath.toLowerCase()].some((url) =>
    denyUrlSequences.some((each) => url.includes(each)),
  );
}

function hasDeniedQuery(filtering: RequestFiltering, query: string): boolean {
  const { denyQueryStringSequences: denied, alwaysAllowedQueryStrings } = filtering;
  if (denied.length === 0 || alwaysAllowedQueryStrings.includes(query.toLowerCase())) return false;
  const forms = [
    query,
    percentDecode(query).toString(),
    percentDecode(query.replaceAll('+', ' ')).toString(),
  ];
  return forms.some((form) => denied.some((sequence) => form.toLowerCase().includes(sequence)));
}
