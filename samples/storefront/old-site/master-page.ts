import type { Report } from '../services/reports.js';
import { encode } from '../views/layout.js';

const PAGES = ['Customers', 'Products', 'Sales', 'Suppliers'];

/** Site.master, as it has looked since 2009. */
export function masterPage(title: string, user: string, content: string): string {
  const links = PAGES.map((name) => `<a href="/${name}.aspx">${name}</a>`);
  return `<!doctype html>
<html lang="en">
<title>${title} - Back Office</title>
<link rel="icon" href="data:,">
<style>
  body { margin: 0; background: #b6b7bc; color: #444; font: 13px Verdana, sans-serif; }
  #page { max-width: 900px; margin: 20px auto; background: #fff; border: 1px solid #496077; }
  #top { padding: 14px 20px; background: linear-gradient(#6a8cba, #3a5a88); color: #fff; }
  #top b { font: bold 26px Georgia, serif; }
  #top span { float: right; }
  #menu { padding: 6px 20px; background: #3a4f63; color: #9ab; }
  #menu a { color: #dde4ec; }
  #main { min-height: 300px; padding: 6px 20px; }
  h1 { font-size: 20px; font-variant: small-caps; }
  th { background: #5d7b9d; color: #fff; }
  tr:nth-child(odd) { background: #f7f6f3; }
  #foot { padding: 8px; border-top: 1px solid #ccc; text-align: center; font-size: 11px; }
</style>
<div id="page">
  <div id="top"><span>Welcome, ${encode(user)}!</span><b>Back Office</b></div>
  <div id="menu"><a href="/orders">Orders</a> | ${links.join(' | ')} | <a href="/_stagehost">Inspector</a></div>
  <div id="main"><h1>${title}</h1>${content}</div>
  <div id="foot">Served by the old site. Best viewed at 1024 x 768.</div>
</div>
</html>`;
}

export function gridView({ columns, rows }: Report): string {
  const row = (tag: string, cells: readonly string[]): string =>
    `<tr>${cells.map((cell) => `<${tag}>${encode(cell)}</${tag}>`).join('')}</tr>`;
  return `<table border="1" cellpadding="5" cellspacing="0">${row('th', columns)}${rows.map((cells) => row('td', cells)).join('')}</table>`;
}

export function notFoundPage(): string {
  return `<!doctype html><title>Not found</title><link rel="icon" href="data:,">
<body style="font-family: Verdana, sans-serif">
<h1 style="color: red; font-weight: normal">The old site has no such page.</h1><hr><a href="/orders">Back to orders</a>`;
}
