// What the log and the shadow differences hide. Every pattern here takes linear time, since clients write the text.

/** Anywhere in a name, in any letter case. */
const SECRET_STEMS =
  /pass(?:word|wd|phrase|code)|pwd|secret|token|jwt|bearer|authorization|cookie|credential|assertion|[cx]srf|saml[-_]?response|security[-_]?stamp|connection[-_]?string|code[-_]?verifier|(?:api|access|account|private|subscription|signing|validation|cryption|functions)[-_]?key/i;
/** Too short to look for inside other words. */
const SECRET_WORDS = /(?:^|[^a-z])(?:pass|pw|otp|(?:aspx)?auth)\d*$/i;
/** In a URL these are credentials too, though as fields they are harmless. */
const SECRET_PARAMETERS = /(?:^|[^a-z])(?:code|key|sig|signature|ticket|sid|j?session(?:[-_]?id)?)$/i;
/** A fact about a secret, such as `tokenType`. */
const DESCRIPTION = /(?:count|length|name|type)$/i;

const LABELS = ['name', 'key', 'type', 'id'];
/** Narrow, so that a list of fields such as `['password', 'email']` is not taken for a header. */
const HEADER_NAME = /^(?:cookie|authorization)$|^\w+-[\w-]+$/i;
const COOKIE_LINE = /\b(cookie: )[^\s=;:]+=[^\r\n]*/gi;
const USER_INFO = /(?<=\/\/)[^\s/?#"'<>]+@/g;
/** ASP.NET's cookieless session or ticket, such as `(S(id))`, which is a whole segment. */
export const COOKIELESS = /\/(?:\(|%28)[a-z](?:\(|%28)[^/?"\s]*/gi;
const CREDENTIALS = /\b(Bearer|Basic|Negotiate|NTLM) (?![a-z]+\b(?![-.=+/]))[\w.~+/=-]{8,}/g;
/**
 * `name=` in a URL, a form or a connection string, also when it is encoded inside another;
 * JSON's `"name":`; or `util.inspect`'s `name: '`.
 */
const NAME = /(?<![\w.$[\]-])([\w.$[\]-]+)(?:=|%3[Dd]|(\\?"[ \t]{0,9}:[ \t]{0,9})|('?: '))/g;
const VALUE = /"(?:[^"\\]|\\.)*"?|'[^']*'?|[^\s&;"'<>]+/y;
const JSON_VALUE = /"(?:[^"\\]|\\.)*"?|\\"[^"]*"?|[\w.+-]+/y;
const INSPECTED_VALUE = /(?:[^'\\\n]|\\.)+/y;

export function mentionsSecret(text: string): boolean {
  return SECRET_STEMS.test(text);
}

export function isSecretName(name: string): boolean {
  if (DESCRIPTION.test(name)) return false;
  return mentionsSecret(name) || SECRET_WORDS.test(splitWords(name));
}

/** By its own name, or as the value in a pair such as `{ name: 'password', value }`. */
export function isSecretField(holder: object, key: string): boolean {
  if (key.toLowerCase() !== 'value') return isSecretName(key);
  return Object.entries(holder).some(
    ([label, name]) => LABELS.includes(label.toLowerCase()) && typeof name === 'string' && isSecretName(name),
  );
}

/** Whether an item is a secret's value in a list of headers' names and values, such as `rawHeaders` or one entry. */
export function isSecretHeader(list: readonly unknown[], at: number): boolean {
  const name = at % 2 === 1 && list[at - 1];
  return typeof name === 'string' && HEADER_NAME.test(name) && isSecretName(name);
}

/** Puts `mask` in place of the credentials in URLs, forms, connection strings, header values and quoted JSON. */
export function hideSecrets(text: string, mask: string): string {
  const rest = text
    .replace(USER_INFO, `${mask}@`)
    .replace(COOKIELESS, `/${mask}`)
    .replace(COOKIE_LINE, `$1${mask}`)
    .replace(CREDENTIALS, `$1 ${mask}`);
  let [shown, end] = ['', 0];
  for (const { 0: whole, 1: name = '', 2: colon, 3: quote, index } of rest.matchAll(NAME)) {
    if (index < end || !isSecretKey(name, rest[index - 1])) continue;
    const pattern = colon ? JSON_VALUE : quote ? INSPECTED_VALUE : VALUE;
    const start = (pattern.lastIndex = index + whole.length);
    if (!pattern.test(rest)) continue;
    shown += rest.slice(end, start) + mask;
    end = pattern.lastIndex;
  }
  return shown + rest.slice(end);
}

function isSecretKey(name: string, before = ''): boolean {
  // After a percent sign come the two digits of an encoded separator.
  const bare = (before === '%' ? name.slice(2) : name).replace(/]$/, '');
  return isSecretName(bare) || (/[?&#;%]/.test(before) && SECRET_PARAMETERS.test(splitWords(bare)));
}

function splitWords(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])/g, '_');
}
