import type { Context } from 'stagehost';
import { DEMO_ACCOUNTS } from '../services/accounts.js';
import { render, tokenField } from './layout.js';

export async function loginPage(context: Context, problem?: string): Promise<void> {
  const hints = DEMO_ACCOUNTS.map(({ name, password }) => `<code>${name}</code> / <code>${password}</code>`);
  if (problem) context.response.status(401);
  await render(
    context,
    'Sign in',
    `<form method="post" class="card narrow">
      <h1>Sign in</h1>
      ${problem ? `<p role="alert" class="problem">${problem}</p>` : ''}
      ${await tokenField(context)}
      <label>User name <input name="username" autocomplete="username" required autofocus></label>
      <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
      <button>Sign in</button>
      <p class="hint">Try ${hints.join(' or ')}.</p>
    </form>`,
  );
}
