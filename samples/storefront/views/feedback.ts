import { Eta } from 'eta';
import type { Context } from 'stagehost';
import { render, tokenField } from './layout.js';

const templates = new Eta({ views: 'samples/storefront/views', cache: true });

export async function feedbackPage(
  context: Context,
  { values, errors } = { values: {}, errors: {} },
): Promise<void> {
  const model = { values, errors, order: context.params.id, token: await tokenField(context) };
  await render(context, 'Feedback', templates.render('feedback', model));
}
