/**
 * A .NET `decimal` that a number would change, such as `19.90` or one of 28 digits. `String(value)` has every digit,
 * and `Number(value)` is the nearest double. A route with `conventions` writes it as a JSON number.
 */
export class Decimal extends Number {
  readonly #digits: string;

  constructor(digits: string) {
    super(digits);
    if (!isDecimalText(digits)) throw new TypeError(`Decimal takes text such as "-19.90", not "${digits}".`);
    this.#digits = digits;
  }

  override toString(): string {
    return this.#digits;
  }

  /** Text, so that `JSON.stringify` loses nothing. */
  toJSON(): string {
    return this.#digits;
  }
}

export function isDecimalText(text: unknown): boolean {
  return typeof text === 'string' && /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/.test(text);
}
