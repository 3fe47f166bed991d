/** The reply's key for a CoAP code that was given in place of a status, so that CoAP can send that very code. */
export const COAP_CODE = 'coap.Code';

// 2.02 and 2.04 may have a payload, which 204 would drop.
const NOT_BY_DIGITS: Readonly<Record<string, number>> = {
  '2.02': 200,
  '2.03': 304,
  '2.04': 200,
  '2.05': 200,
  '4.02': 400,
  '4.08': 400,
  '5.05': 502,
};

/** The HTTP status for a CoAP response code such as `'4.04'`. Anything else has none. */
export function statusOfCoapCode(code: unknown): number | undefined {
  if (typeof code !== 'string' || !/^(?:2\.0[1-5]|[45]\.[0-2]\d)$/.test(code)) return undefined;
  return NOT_BY_DIGITS[code] ?? Number(code.replace('.', ''));
}
