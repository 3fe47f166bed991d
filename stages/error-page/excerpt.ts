import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';

export interface Excerpt {
  readonly file: string;
  readonly failing: number;
  readonly lines: readonly { number: number; text: string }[];
}

const FRAME = /^\s+at (?:.*\()?((?:file:\/\/|\/|[A-Z]:\\)[^()]+\.[cm]?[jt]sx?):(\d+):\d+\)?$/;
const AROUND = 6;

/** The lines around the first stack frame in the application's own code. */
export async function readExcerpt({ stack = '', message }: Error): Promise<Excerpt | undefined> {
  // A message can quote the request, so nothing in it may pass for a frame and name a file to read.
  const header = `: ${message}\n`;
  const start = message === '' ? 0 : stack.indexOf(header);
  if (start < 0) return undefined;
  const frame = stack
    .slice(start + header.length)
    .split('\n')
    .map((line) => FRAME.exec(line))
    .find((match) => match && !match[1]?.includes('node_modules'));
  if (!frame?.[1]) return undefined;

  const failing = Number(frame[2]);
  try {
    const file = frame[1].startsWith('file:') ? fileURLToPath(frame[1]) : frame[1];
    const lines = (await readFile(file, 'utf8')).split(/\r?\n/).map((text, at) => ({ number: at + 1, text }));
    return { file, failing, lines: lines.filter(({ number }) => Math.abs(number - failing) <= AROUND) };
  } catch {
    return undefined;
  }
}
