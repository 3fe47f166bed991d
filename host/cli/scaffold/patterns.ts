const ANCHORS: Readonly<Record<string, string>> = { A: '^', Z: '$', z: '$' };
const TOKEN = /\\[pP]\{[^}]*\}|\\.|\{\d+(?:,\d*)?\}|./gsu;
const CLASS_ESCAPE = /^\\[dDsSwWpP]/;

/**
 * A .NET pattern as JavaScript reads it under the `u` flag, which Ajv sets. That refuses `\-` outside a class, `\_`,
 * `[\w-.]` and a lone brace, all of which .NET takes. Gives nothing for what JavaScript cannot say, such as `(?i)`.
 */
export function toJavaScriptPattern(pattern: string): string | undefined {
  const tokens = pattern.match(TOKEN) ?? [];
  let classStart: number | undefined;
  let source = '';
  for (const [at, token] of tokens.entries()) {
    if (classStart === undefined) {
      if (token === '[') classStart = tokens[at + 1] === '^' ? at + 2 : at + 1;
      source += /^[\]{}]$/.test(token) ? `\\${token}` : (anchorOf(token) ?? withoutNeedlessEscape(token));
    } else if (token === ']') {
      // First in a class, it stands for itself.
      source += at === classStart ? '\\]' : ']';
      if (at > classStart) classStart = undefined;
    } else {
      // `[a-z-[aeiou]]` subtracts one class from another.
      if (token === '-' && tokens[at + 1] === '[' && at > classStart) return undefined;
      const isBesideClass = [tokens[at - 1], tokens[at + 1]].some((each) => CLASS_ESCAPE.test(each ?? ''));
      source += token === '\\-' || (token === '-' && isBesideClass) ? '\\-' : withoutNeedlessEscape(token);
    }
  }
  try {
    new RegExp(source, 'u');
    return source;
  } catch {
    return undefined;
  }
}

/** `[RegularExpression]` must match the whole value, and the generators copy its pattern without saying so. */
export function anchored(source: string): string {
  return /^\^[^|]*(?<!\\)\$$/.test(source) ? source : `^(?:${source})$`;
}

function anchorOf(token: string): string | undefined {
  return token.length === 2 && token.startsWith('\\') ? ANCHORS[token.charAt(1)] : undefined;
}

function withoutNeedlessEscape(token: string): string {
  return /^\\[^A-Za-z\d^$\\.*+?()[\]{}|/]$/su.test(token) ? token.slice(1) : token;
}
