import type { Context } from 'stagehost';
import { encode } from '../aspnet-migration/page.js';

/** The stylesheet is the old app's, through the fallback. */
export function page(context: Context, title: string, body: string): void {
  context.response.html(`<!doctype html>
<html lang="en">
  <meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${title}</title>
  <link rel="stylesheet" href="/lib/bootstrap/dist/css/bootstrap.min.css">
  <main class="container py-5" style="max-width: 28rem">
    <p class="badge text-bg-success">Served by Node</p>
    <h1>${title}</h1>
    ${body}
  </main>
</html>`);
}

/** The form has no action, so it posts to its own address, return URL included. */
export async function loginPage(context: Context, error?: string): Promise<void> {
  page(
    context,
    'Log in',
    `${error ? `<p class="alert alert-danger" role="alert">${encode(error)}</p>` : ''}
    <form method="post" class="d-grid gap-3">
      <input type="hidden" name="__RequestVerificationToken" value="${await context.auth.antiforgeryToken()}">
      <label>Email <input class="form-control" name="email" autocomplete="username" required></label>
      <label>Password <input class="form-control" name="password" type="password" autocomplete="current-password" required></label>
      <label><input type="checkbox" name="remember" value="true"> Remember me</label>
      <button class="btn btn-primary">Log in</button>
      <a href="/Identity/Account/Register">Register as a new user</a>
    </form>`,
  );
}
