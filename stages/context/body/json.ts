import secureJson from 'secure-json-parse';
import { HttpError, toError } from '../../base/errors.js';

export function parseJson(text: string, maxDepth: number): unknown {
  if (hasMoreBrackets(text, maxDepth) && isDeeper(text, maxDepth)) {
    throw new HttpError(400, `The body is nested more than ${maxDepth} levels deep.`);
  }
  try {
    return secureJson.parse(text);
  } catch (error) {
    const { message } = toError(error);
    // The parser's own message quotes the body, which would then reach the log.
    const position = / at position \d+(?: \(line [^)]*\))?$/.exec(message)?.[0] ?? '';
    throw new HttpError(
      400,
      message === 'Object contains forbidden prototype property'
        ? 'The body has a forbidden property: __proto__ or constructor.prototype.'
        : `The body is not valid JSON${position}.`,
    );
  }
}

// A native search, which spares most bodies the scan below.
function hasMoreBrackets(text: string, most: number): boolean {
  let count = 0;
  for (const bracket of ['{', '[']) {
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1)) {
      if (++count > most) return true;
    }
  }
  return false;
}

function isDeeper(text: string, maxDepth: number): boolean {
  let depth = 0;
  let isInString = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') isInString = !isInString;
    else if (char === '\\') at++;
    else if (isInString) continue;
    else if (char === '}' || char === ']') depth--;
    else if ((char === '{' || char === '[') && ++depth > maxDepth) return true;
  }
  return false;
}
