import { isUtf8 } from 'node:buffer';
import { load } from '../../base/libraries.js';
import { byteOrderMark } from '../../context/body/charset.js';

const META_CHARSET = /<meta\s[^<>]*?charset\s*=\s*["']?([\w-]+)/i;

/** A body as a browser reads it. Nothing, if it is not valid in its charset, since two faults would then look alike. */
export function textOf(body: Buffer, declared: string | undefined, isHtml: boolean): string | undefined {
  const guess = (): string =>
    META_CHARSET.exec(body.toString('latin1', 0, 1024))?.[1] ?? (isUtf8(body) ? 'utf-8' : 'windows-1252');
  try {
    const charset = byteOrderMark(body)?.charset ?? declared ?? (isHtml ? guess() : 'utf-8');
    const decoder = new TextDecoder(charset, { fatal: true });
    if (decoder.encoding !== 'windows-1252') return decoder.decode(body);
    // Node 20's TextDecoder reads this one as ISO-8859-1.
    const text = load('iconv-lite').decode(body, 'windows-1252');
    return text.includes('\uFFFD') ? undefined : text;
  } catch {
    return undefined;
  }
}
