import type { Format } from 'ajv';
import { INTEGERS } from '../dotnet/numbers.js';

const integers = [...INTEGERS].map(([name, { bits, isSigned }]): [string, Format] => {
  const end = 2 ** (isSigned ? bits - 1 : bits);
  // As doubles, the largest 64-bit values and `end - 1` all round up to `end`.
  const validate = (value: number): boolean =>
    Number.isInteger(value) && value >= (isSigned ? -end : 0) && value <= end - 1;
  return [name, { type: 'number', validate }];
});

/** The formats that .NET's OpenAPI generators write and ajv-formats lacks. */
export const GENERATED_FORMATS: Readonly<Record<string, Format>> = {
  ...Object.fromEntries(integers.filter(([name]) => name !== 'int32' && name !== 'int64')),
  decimal: true,
  char: /^[^]$/,
  guid: /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i,
  'date-span': /^-?(?:\d+\.)?\d\d:\d\d:\d\d(?:\.\d{1,7})?$/,
};
