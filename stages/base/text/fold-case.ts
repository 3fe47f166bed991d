/** One character at a time, as .NET compares: `ß` is not `SS`. */
export function foldCase(text: string): string {
  return text.replace(/[^ıſ]/gu, (character) => {
    const upper = character.toUpperCase();
    return upper.length === character.length ? upper : character;
  });
}
