// What a page makes anew for each request. That it is there counts, and its value does not.

const TOKEN = 'RequestVerificationToken|anti-?forgery(?:[-_]?token)?|[cx]srf(?:[-_]?token)?';
const TOKEN_NAME = new RegExp(`(?:${TOKEN})$`, 'i');
/** In a script, or in an attribute such as `hx-headers`: the token's name, then its quoted value. */
const QUOTED_TOKEN = new RegExp(`((?:${TOKEN})["']?\\s{0,9}[:=,]\\s{0,9}["'])[\\w+/=:.-]{16,}`, 'gi');
const VIEW_STATE = /^__(?:VIEWSTATE(?:\d*|GENERATOR|ENCRYPTED|FIELDCOUNT)|EVENTVALIDATION|PREVIOUSPAGE)$/;

export function withoutNonces(policy: string): string {
  return policy.replace(/'nonce-[\w+/=-]+'/g, "'nonce-'");
}

export function withoutOneTimeValues(code: string): string {
  return withoutNonces(code).replace(QUOTED_TOKEN, '$1');
}

export function isOneTimeAttribute(tag: string, name: string, attributes: Record<string, string>): boolean {
  if (name === 'nonce' || name === 'data-nonce' || TOKEN_NAME.test(name)) return true;
  const holdsValue = (tag === 'input' && name === 'value') || (tag === 'meta' && name === 'content');
  const label = attributes.name ?? attributes.id ?? attributes.property ?? '';
  return holdsValue && (TOKEN_NAME.test(label) || VIEW_STATE.test(label) || label === 'csp-nonce');
}
