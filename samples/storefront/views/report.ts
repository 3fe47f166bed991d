import type { Context } from 'stagehost';
import type { Report } from '../services/reports.js';
import { encode, render } from './layout.js';

export function reportPage(context: Context, { title, columns, rows }: Report): Promise<void> {
  const body = rows.map((cells) => `<tr>${cells.map((cell) => `<td>${encode(cell)}</td>`).join('')}</tr>`);
  return render(
    context,
    title,
    `<h1>${title}</h1>
    <section class="card flush">
      <table>
        <thead><tr>${columns.map((column) => `<th>${column}</th>`).join('')}</tr></thead>
        <tbody>${body.join('')}</tbody>
      </table>
    </section>
    <p class="hint">This page is being rolled out, so other users may still get the old site’s.</p>`,
  );
}
