const WIDTH = 100;

/** A constant's name, or its copy with some members added. The only code that is not data. */
export class Constant {
  constructor(
    readonly name: string,
    readonly additions: Readonly<Record<string, unknown>> = {},
  ) {}
}

/** A string literal on one line, with nothing in it that an editor would hide. */
export function quote(text: string): string {
  const escaped = text.replace(/['\\]|[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (character) => {
    if (character === "'" || character === '\\') return `\\${character}`;
    return character === '\n' ? '\\n' : `\\u{${(character.codePointAt(0) as number).toString(16)}}`;
  });
  return `'${escaped}'`;
}

/** Writes data as TypeScript. `taken` is how much of its first line is in use. */
export function toSource(value: unknown, indent = '', taken = 0): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const inner = `${indent}  `;
  const membersOf = (object: object): string[] =>
    Object.entries(object).map(([name, member]) => {
      const key = /^[A-Za-z_$][\w$]*$|^[1-9]\d\d$/.test(name) ? name : quote(name);
      return `${key}: ${toSource(member, inner, key.length + 3)}`;
    });

  const isList = Array.isArray(value);
  const parts = isList
    ? value.map((item) => toSource(item, inner, 1))
    : value instanceof Constant
      ? [`...${value.name}`, ...membersOf(value.additions)]
      : membersOf(value);
  if (value instanceof Constant && parts.length === 1) return value.name;
  const [open, close] = isList ? ['[', ']'] : ['{', '}'];
  const pad = isList || parts.length === 0 ? '' : ' ';
  const line = open + pad + parts.join(', ') + pad + close;
  if (!line.includes('\n') && indent.length + taken + line.length <= WIDTH) return line;
  return `${open}\n${parts.map((part) => `${inner}${part},\n`).join('')}${indent}${close}`;
}

/** The ASCII words of a name such as `Page[Shop.OrderLine]`, in lower case. */
export function wordsOf(name: string): string[] {
  const plain = name.slice(0, 80).normalize('NFKD').replace(/\p{M}/gu, '');
  return (
    plain.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ').match(/[A-Za-z\d]+/g) ?? []
  ).map((word) => word.toLowerCase());
}

export function toIdentifier(words: readonly string[]): string {
  const name = words
    .map((word, at) => (at === 0 ? word : word.charAt(0).toUpperCase() + word.slice(1)))
    .join('');
  return /^\d/.test(name) ? `_${name}` : name;
}

/** Numbers the name if it is taken, and takes it. */
export function takeName(name: string, taken: Set<string>): string {
  let free = name;
  for (let number = 2; taken.has(free); number++) free = `${name}${number}`;
  taken.add(free);
  return free;
}
