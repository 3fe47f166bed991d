import type { Spelling } from './spelling.js';

const DASHED = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const STRUCT =
  /^\{0x([\da-f]{1,8}),0x([\da-f]{1,4}),0x([\da-f]{1,4}),\{((?:0x[\da-f]{1,2},){7}0x[\da-f]{1,2})\}\}$/;

/** Reads .NET's formats D, N, B, P and X, and gives D. */
export function parseGuid(sent: string, { isStrict }: Spelling): string | undefined {
  const text = (isStrict ? sent : sent.trim()).toLowerCase();
  if (DASHED.test(text)) return text;
  if (isStrict) return undefined;
  const inner = text.slice(1, -1);
  if ((text === `{${inner}}` || text === `(${inner})`) && DASHED.test(inner)) return inner;
  const digits = fromStruct(text) ?? text;
  return /^[\da-f]{32}$/.test(digits)
    ? digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
    : undefined;
}

function fromStruct(text: string): string | undefined {
  const [, a, b = '', c = '', bytes = ''] = STRUCT.exec(text.replace(/\s/g, '')) ?? [];
  if (a === undefined) return undefined;
  const tail = bytes.split(',').map((byte) => byte.slice(2).padStart(2, '0'));
  return a.padStart(8, '0') + b.padStart(4, '0') + c.padStart(4, '0') + tail.join('');
}
