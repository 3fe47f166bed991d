import type { Context } from 'stagehost';
import { encode, render } from './layout.js';

export function messagePage(context: Context, status: number, title: string, text: string): Promise<void> {
  context.response.status(status);
  return render(
    context,
    title,
    `<section class="card narrow"><h1>${encode(title)}</h1><p>${encode(text)}</p><a href="/orders">Back to orders</a></section>`,
  );
}
