import { html, type Html } from '../../../stages/base/text/html.js';
import type { Rollout } from '../../../stages/context/route-settings.js';
import { formatRollout } from '../../../stages/rollout/rule.js';

export function rolloutLabel(rollout: Rollout): string {
  return typeof rollout === 'object'
    ? `share ${Number((rollout.share * 100).toFixed(4))}%`
    : formatRollout(rollout);
}

export function count(value: number): string {
  return value.toLocaleString('en');
}

/** Only all is 100%, and only none is 0%: one difference in a thousand must not be rounded away. */
export function percent(part: number, whole: number): string {
  if (whole === 0) return '–';
  if (part > 0 && part / whole < 0.01) return '<1%';
  if (part < whole && part / whole > 0.99) return '>99%';
  return `${Math.round((100 * part) / whole)}%`;
}

export function duration(ms: number): string {
  if (ms >= 1000) return `${(ms / 1000).toFixed(1)} s`;
  return `${ms.toFixed(ms >= 100 ? 0 : ms >= 1 ? 1 : 2)} ms`;
}

/** In UTC. */
export function time(at: number): Html {
  const text = new Date(at).toISOString();
  return html`<time datetime="${text}" title="${text}">${text.slice(11, 19)}</time>`;
}

/** Such as `GET /orders`, with the method set apart. */
export function requestLine(line: string): Html {
  const [, method, rest = line] = /^([A-Z-]+) (.*)$/s.exec(line) ?? [];
  return html`<code>${method && html`<span class="soft">${method}</span> `}${rest}</code>`;
}

/** SVG, because a strict CSP forbids `style` attributes. The same figure always stands beside it as text. */
export function bar(tone: string, length: number, whole: number, start = 0): Html {
  const width = length > 0 ? Math.max((100 * length) / whole, 0.6) : 0;
  const x = whole > 0 ? Math.min((100 * start) / whole, 100 - width) : 0;
  return html`<svg class="bar ${tone}" aria-hidden="true"><rect x="${x.toFixed(1)}%" width="${width.toFixed(1)}%" height="100%"/></svg>`;
}
