import type { Context } from 'stagehost';

const LINKS = ['Notes', 'Customers', 'Products', 'Reports', 'Chat'];

export function encode(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The counterpart of Layout.cs, in another colour so that you can tell who answered. */
export async function page(context: Context, title: string, content: string): Promise<void> {
  const links = LINKS.map((name) => `<a href="/${name.toLowerCase()}">${name}</a>`);
  context.response.html(`<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>${title}</title>
<link rel="icon" href="data:,"><link rel="stylesheet" href="/content/site.css">
<header>
  <b>Served by Node</b>
  <nav><a href="/">Home</a> ${links.join(' ')} <a href="/_stagehost">Inspector</a></nav>
  <form method="post" action="/logout">
    <input type="hidden" name="__RequestVerificationToken" value="${await context.auth.antiforgeryToken()}">
    Signed in as ${encode(context.user.name ?? '')} <button>Sign out</button>
  </form>
</header>
<main><h1>${title}</h1>${content}</main>`);
}
