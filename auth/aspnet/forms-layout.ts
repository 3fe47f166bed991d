import { BinaryReader, BinaryWriter } from './encoding/binary.js';

/** The fields of a `FormsAuthenticationTicket`. Times are .NET ticks, in UTC. */
export interface FormsFields {
  readonly version: number;
  readonly issued: bigint;
  readonly expires: bigint;
  readonly persistent: boolean;
  readonly name: string;
  readonly userData: string;
  readonly cookiePath: string;
}

const LAYOUT = 0x01;
const SPACER = 0xfe;
const FOOTER = 0xff;
const TICKS_PER_MILLISECOND = 10_000n;
const UNIX_EPOCH = 621_355_968_000_000_000n;
/** `DateTime.MaxValue`. */
const MAX_TICKS = 3_155_378_975_999_999_999n;

export function readFormsFields(bytes: Buffer): FormsFields {
  const reader = new BinaryReader(bytes, 'Forms ticket');
  const readTicks = (): bigint => {
    const ticks = reader.int64();
    return ticks >= 0n && ticks <= MAX_TICKS ? ticks : reader.fail('a date is out of range');
  };
  reader.expect(reader.byte(), LAYOUT, 'layout version');
  const version = reader.byte();
  const issued = readTicks();
  reader.expect(reader.byte(), SPACER, 'spacer');
  const fields = {
    version,
    issued,
    expires: readTicks(),
    persistent: reader.bool(),
    name: reader.wideString(),
    userData: reader.wideString(),
    cookiePath: reader.wideString(),
  };
  reader.expect(reader.byte(), FOOTER, 'footer');
  reader.end();
  return fields;
}

export function writeFormsFields(fields: FormsFields): Buffer {
  return new BinaryWriter()
    .byte(LAYOUT)
    .byte(fields.version)
    .int64(fields.issued)
    .byte(SPACER)
    .int64(fields.expires)
    .bool(fields.persistent)
    .wideString(fields.name)
    .wideString(fields.userData)
    .wideString(fields.cookiePath)
    .byte(FOOTER)
    .toBuffer();
}

export function toTicks(time: number): bigint {
  const ticks = UNIX_EPOCH + BigInt(Math.trunc(time)) * TICKS_PER_MILLISECOND;
  return ticks < MAX_TICKS ? ticks : MAX_TICKS;
}

/** Earlier times become 1970: JavaScript parses the year 0049 of an HTTP date as 2049. */
export function fromTicks(ticks: bigint): number {
  return Math.max(0, Number((ticks - UNIX_EPOCH) / TICKS_PER_MILLISECOND));
}
