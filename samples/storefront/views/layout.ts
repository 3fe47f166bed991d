import type { Context } from 'stagehost';
import { CurrentTenant } from '../tenant.js';

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

const LINKS = [
  ['/orders', 'Orders'],
  ['/Customers.aspx', 'Customers'],
  ['/Products.aspx', 'Products'],
  ['/Sales.aspx', 'Sales'],
  ['/Suppliers.aspx', 'Suppliers'],
  ['/Feedback', 'Feedback'],
  ['/admin', 'Admin'],
  ['/_stagehost', 'Inspector'],
] as const;

/** Like `Html.Encode`. Everything that a user typed goes through it. */
export function encode(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? '');
}

/** Like `Html.AntiForgeryToken()`. */
export async function tokenField(context: Context): Promise<string> {
  return `<input type="hidden" name="__RequestVerificationToken" value="${await context.auth.antiforgeryToken()}">`;
}

export async function render(context: Context, title: string, content: string): Promise<void> {
  const shop = context.services.get(CurrentTenant).name;
  context.response.html(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${encode(title)} · ${shop}</title>
<link rel="icon" href="/content/icon.svg">
<link rel="stylesheet" href="/content/site.css">
<header>
  <a class="brand" href="/"><img src="/content/icon.svg" alt="" width="26" height="26">${shop}</a>
  ${context.user.isAuthenticated ? await menu(context) : ''}
</header>
<main>${content}</main>
</html>`);
}

async function menu(context: Context): Promise<string> {
  const links = LINKS.map(
    ([path, text]) => `<a href="${path}"${path === context.path ? ' aria-current="page"' : ''}>${text}</a>`,
  );
  return `<nav>${links.join('')}</nav>
  <form method="post" action="/logout">
    ${await tokenField(context)}
    <span>Signed in as <b>${encode(context.user.name ?? '')}</b></span>
    <button class="quiet">Sign out</button>
  </form>`;
}
