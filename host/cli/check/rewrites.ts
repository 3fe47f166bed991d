import { findElement, type XmlElement } from '../../../auth/aspnet/encoding/xml.js';
import { isFalse, isTrue } from '../../aspnet/web-config/collections.js';
import type { Report } from '../../aspnet/web-config/findings.js';
import { REWRITE_RULES, activeRules } from '../../aspnet/web-config/https.js';
import type { Section } from '../../aspnet/web-config/sections.js';

const REDIRECTS = new Map(Object.entries({ found: 302, seeother: 303, temporary: 307 }));
const VARIABLES = new Map(
  Object.entries({
    HTTP_HOST: 'the host',
    SERVER_NAME: 'the host',
    QUERY_STRING: 'the query',
    REQUEST_METHOD: 'the method',
    CACHE_URL: 'the whole URL',
    URL: 'the path',
    REQUEST_FILENAME: 'the path',
    REQUEST_URI: 'the path and query',
    REMOTE_ADDR: "the caller's address",
  }),
);

/** Each URL Rewrite rule that is switched on, in words. */
export function reportRewrites(sections: readonly Section[], report: Report): void {
  for (const each of sections) {
    const isInbound = each.section === REWRITE_RULES;
    if (!isInbound && each.section !== 'system.webServer/rewrite/outboundRules') continue;
    const rules = activeRules(each.element);
    if (rules.length === 0) continue;
    const advice = isInbound
      ? 'URL Rewrite rules: rewrite, redirect or refuse in BeginRequest.'
      : 'Outbound rules: change the reply in middleware.';
    report('port', each, advice);
    for (const rule of rules) {
      const words = isInbound ? describeInbound(rule, each.path) : describeOutbound(rule);
      report(
        'port',
        { ...each, line: rule.line },
        `"${rule.attributes.name ?? ''}" ${words}${describeConditions(rule)}.`,
      );
    }
  }
}

function describeInbound(rule: XmlElement, base: string): string {
  const { url: pattern = '', negate } = findElement(rule, 'match')?.attributes ?? {};
  const {
    type = 'None',
    url = '',
    redirectType = '',
    statusCode = '',
  } = findElement(rule, 'action')?.attributes ?? {};
  const isAny = /^(?:\^?\(?\.\*\)?\$?|\*|)$/.test(pattern) && !isTrue(negate);
  const below = base === '' ? '' : ` below ${base}`;
  const paths = isAny ? `any path${below}` : `a path${below} that ${matches(negate)} ${pattern}`;
  const variables = findElement(rule, 'serverVariables')?.children.map(
    ({ attributes }) => `${attributes.name ?? ''} to ${attributes.value ?? ''}`,
  );
  const sets = variables?.length ? `, and sets ${variables.join(', ')}` : '';
  switch (type.toLowerCase()) {
    case 'redirect':
      return `redirects (${REDIRECTS.get(redirectType.toLowerCase()) ?? (Number(redirectType) || 301)}) ${paths} to ${url}${sets}`;
    case 'rewrite':
      return `${/^https?:/i.test(url) ? 'proxies' : 'rewrites'} ${paths} to ${url}${sets}`;
    case 'customresponse':
      return `answers ${statusCode} to ${paths}`;
    case 'abortrequest':
      return `drops the connection for ${paths}`;
    default:
      return `leaves ${paths} as it is${sets}${isTrue(rule.attributes.stopProcessing) ? ', and skips the later rules' : ''}`;
  }
}

function describeOutbound(rule: XmlElement): string {
  const { serverVariable, filterByTags, pattern = '', negate } = findElement(rule, 'match')?.attributes ?? {};
  const { type = 'None', value = '' } = findElement(rule, 'action')?.attributes ?? {};
  const header = serverVariable?.replace(/^RESPONSE_/i, '').replaceAll('_', '-');
  const part = header
    ? `the ${header} header`
    : filterByTags
      ? `the links in ${filterByTags} tags`
      : "the reply's text";
  const where = `${part}, where that ${matches(negate)} ${pattern}`;
  return /rewrite/i.test(type) ? `writes "${value}" into ${where}` : `leaves alone ${where}`;
}

function describeConditions(rule: XmlElement): string {
  const conditions = findElement(rule, 'conditions');
  const words = (conditions?.children ?? [])
    .filter(({ name }) => name === 'add')
    .map(({ attributes: { input = '', pattern = '', matchType = '', negate } }) => {
      const subject = VARIABLES.get(input.slice(1, -1).toUpperCase()) ?? input;
      const kind = /^is(file|directory)$/i.exec(matchType)?.[1]?.toLowerCase();
      return kind
        ? `${subject} is ${isTrue(negate) ? 'no' : 'a'} ${kind}`
        : `${subject} ${matches(negate)} ${pattern}`;
    });
  const isAny = /any/i.test(conditions?.attributes.logicalGrouping ?? '');
  return words.length === 0 ? '' : `, if ${words.join(isAny ? ' or ' : ' and ')}`;
}

function matches(negate = 'false'): string {
  return isFalse(negate) ? 'matches' : 'does not match';
}
