export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --ink: #18202b; --soft: #5a6575; --line: #e2e6eb; --wash: #eff1f4;
  --node: #0a7568; --legacy: #975607; --legacy-fill: #eeb04f; --node-fill: #12a08f;
  --violet: #6a48c9; --blue: #1c66c4; --bad: #bb2340; --grey: #97a1b0;
  font: 14px/1.45 Inter, system-ui, sans-serif; color: var(--ink); background: var(--page);
  font-variant-numeric: tabular-nums; scroll-padding-top: 1rem;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1319; --card: #171c24; --ink: #e5e9ef; --soft: #99a4b4; --line: #29313d; --wash: #212833;
    --node: #4ad3c0; --legacy: #f0b860; --legacy-fill: #cf9336; --node-fill: #25b5a3;
    --violet: #b39dfa; --blue: #7ab3fa; --bad: #ff8a9b; --grey: #667285;
  }
}
* { box-sizing: border-box; }
body, h1, h2, h3, p, ol, ul, dl, dd { margin: 0; padding: 0; }
ol, ul { list-style: none; }
a { color: var(--node); }
code { font: 0.9em ui-monospace, SFMono-Regular, Menlo, Consolas, monospace; overflow-wrap: anywhere; }
small { display: block; color: var(--soft); font-size: 0.82rem; }
:focus-visible { outline: 2px solid var(--blue); outline-offset: 1px; }
summary:focus-visible { outline-offset: -2px; border-radius: 8px; }
.soft { color: var(--soft); font-weight: 400; }
.passes { color: var(--node); }
.fails { color: var(--bad); }
.number { text-align: right; white-space: nowrap; }

header, main { padding-inline: max(1.5rem, 50% - 44rem); }
header { display: flex; flex-wrap: wrap; gap: 0.5rem 2rem; align-items: center; padding-block: 0.75rem; background: var(--card); border-bottom: 1px solid var(--line); }
header > p { margin-left: auto; }
h1 { display: flex; gap: 0.35rem; align-items: center; font-size: 1.15rem; letter-spacing: -0.01em; }
h1 img { margin-right: 0.3rem; }
h2 { font-size: 1.15rem; letter-spacing: -0.01em; }
h3 { font-size: 1rem; font-weight: 600; }
nav { display: flex; flex-wrap: wrap; gap: 0.15rem; }
nav a { padding: 0.25rem 0.7rem; border-radius: 6px; color: inherit; text-decoration: none; }
nav a:hover, nav a[aria-current] { background: var(--line); }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1.6rem; padding-block: 1.3rem 3rem; }
section, .stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.7rem; align-content: start; }
.stack { gap: 1rem; }
.heading { display: flex; flex-wrap: wrap; gap: 0.3rem 1rem; align-items: center; justify-content: space-between; min-height: 2rem; }
.columns { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.card > h3 { padding: 0.8rem 1rem 0.5rem; }
.pad { padding: 1rem; }
h3 + .pad { padding-top: 0; }
.notice, .tag { color: var(--tone, var(--node)); background: color-mix(in srgb, var(--tone, var(--node)) 11%, var(--card)); }
.notice { padding: 0.7rem 1rem; border: 1px solid; border-radius: 10px; }
.tag { padding: 0.12rem 0.5rem; border-radius: 5px; font-size: 0.85rem; font-weight: 600; text-align: center; white-space: nowrap; }
.key::before { content: ''; display: inline-block; width: 0.55rem; height: 0.55rem; margin-right: 0.4rem; border-radius: 2px; background: var(--fill, var(--tone)); }
.node, .live, .split, .scheme { --tone: var(--node); --fill: var(--node-fill); }
.legacy { --tone: var(--legacy); --fill: var(--legacy-fill); }
.shadow, .subscriber { --tone: var(--violet); }
.share, .predicate, .middleware, .resume { --tone: var(--blue); }
.bad, .refused, .errorHandler { --tone: var(--bad); }
.plain, .host { --tone: var(--soft); --fill: var(--grey); }
.bar { display: block; width: 100%; height: 6px; border-radius: 3px; fill: var(--fill, var(--tone)); }
.bar.split { background: var(--legacy-fill); }
.bar.tall { height: 12px; border-radius: 6px; }
.bar.resume { opacity: 0.55; }
summary { cursor: pointer; }
summary:hover { background: color-mix(in srgb, var(--wash) 60%, transparent); }
.more { border-top: 1px solid var(--line); }
.more > summary { padding: 0.55rem 1rem; color: var(--soft); }

.headline { margin-bottom: 0.7rem; color: var(--soft); }
.headline b { margin-right: 0.3rem; color: var(--ink); font-size: 2.7rem; line-height: 1; letter-spacing: -0.03em; }
.legend { display: flex; justify-content: space-between; margin-top: 0.6rem; }
.paths { padding: 0 1rem 0.7rem; }
.paths li { display: grid; grid-template-columns: 1fr auto; gap: 0.2rem 1rem; padding: 0.35rem 0; align-items: baseline; }
.paths .bar { grid-column: 1 / -1; height: 4px; background: var(--wash); }
table { width: 100%; border-collapse: collapse; }
th { font-weight: 400; text-align: left; }
thead th { color: var(--soft); font-size: 0.82rem; }
.static { margin-top: 0.7rem; padding-top: 0.6rem; border-top: 1px solid var(--line); font-size: 0.88rem; }
.rollout { padding: 0.7rem 1rem; border-top: 1px solid var(--line); }
.rollout > .heading > p { display: flex; flex-wrap: wrap; gap: 0.2rem 0.6rem; align-items: baseline; }
.rollout > .heading code, .rollout > .heading b { font-weight: 600; }
.member { margin: 0.5rem 0 0 0.2rem; padding-left: 0.8rem; border-left: 2px solid var(--line); }
.evidence { display: grid; grid-template-columns: minmax(0, 1fr) 26rem; gap: 0.4rem 1.5rem; align-items: start; margin-top: 0.45rem; }
.evidence p { margin-bottom: 0.25rem; }
.evidence .bar { display: inline-block; width: 4rem; margin-right: 0.4rem; }
.sides { table-layout: fixed; font-size: 0.86rem; }
.sides thead th { font-size: 0.78rem; }
.sides tr > :first-child { width: 5rem; white-space: nowrap; }
.sides tr > :not(:first-child) { text-align: right; white-space: nowrap; }
form { display: flex; gap: 0.35rem; }
select, button { padding: 0.25rem 0.5rem; font: inherit; font-size: 0.9rem; color: inherit; background: var(--card); border: 1px solid var(--grey); border-radius: 6px; }
button { padding-inline: 0.7rem; background: var(--wash); cursor: pointer; }
button:hover { border-color: var(--ink); }
.diff { table-layout: fixed; }
.diff tbody { border-top: 1px solid var(--line); }
.diff :is(th, td) { padding: 0.4rem 1rem 0.2rem; vertical-align: top; }
.diff td[colspan] { padding-block: 0 0.5rem; font-size: 0.9rem; }
.old, .new { padding: 0.1rem 0.4rem; border-radius: 4px; background: color-mix(in srgb, var(--legacy-fill) 28%, transparent); }
.new { background: color-mix(in srgb, var(--node-fill) 22%, transparent); }

.request + .request { border-top: 1px solid var(--line); }
.request > summary { display: grid; grid-template-columns: 0.5rem 2.9rem minmax(0, 1fr) 6rem 5rem 4.4rem 4.4rem; gap: 0.2rem 0.7rem; align-items: center; padding: 0.45rem 1rem; }
.request > summary::-webkit-details-marker { display: none; }
.request > summary::before { content: ''; width: 0.42rem; height: 0.42rem; border: solid var(--soft); border-width: 0 1.5px 1.5px 0; rotate: -45deg; }
.request[open] > summary::before { rotate: 45deg; }
.request > summary time { color: var(--soft); text-align: right; }
.who { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
dl { display: grid; grid-template-columns: 12.6rem minmax(0, 1fr); gap: 0.1rem 0; margin: 0.2rem 1rem 0.6rem 2.2rem; overflow-wrap: anywhere; }
dt { color: var(--soft); }
.waterfall { width: calc(100% - 3.2rem); margin: 0 1rem 0.9rem 2.2rem; table-layout: fixed; font-size: 0.86rem; }
.waterfall :is(th, td) { padding: 0.06rem 0.6rem 0.06rem 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.waterfall .first { border-top: 1px solid var(--wash); }
.waterfall th { width: 12.6rem; color: var(--soft); }
.waterfall td:nth-child(2) { width: 14.2rem; }
.waterfall td.number { width: 4rem; padding-right: 0; color: var(--soft); }
.waterfall .bar { height: 9px; border-radius: 0; }

.stages { padding: 0.8rem 1rem 0.4rem; }
.stages > li { position: relative; padding: 0 0 0.45rem 1.3rem; }
.stages > li:not(:last-child)::before { content: ''; position: absolute; inset: 0.7rem auto -0.7rem 4px; width: 2px; background: var(--line); }
.stages > li::after { content: ''; position: absolute; top: 0.35rem; left: 0; width: 6px; height: 6px; border: 2px solid var(--soft); border-radius: 50%; background: var(--card); }
.stages > .stage::after { background: var(--soft); }
.stages > .idle::after { border-color: var(--line); background: var(--line); }
.stages h3 { font-size: 0.93rem; }
.stages .idle h3 { color: var(--soft); font-weight: 400; }
.stages ul li { display: flex; flex-wrap: wrap; gap: 0 0.6rem; justify-content: space-between; font-size: 0.88rem; overflow-wrap: anywhere; }

@media (width >= 72rem) {
  .columns { grid-template-columns: minmax(0, 1fr) 24rem; }
}
@media (width < 72rem) { .lead { order: -1; } }
@media (width < 48rem) {
  header, main { padding-inline: 0.75rem; }
  header > p { margin-left: 0; }
  .who, .request > summary time { display: none; }
  .evidence { grid-template-columns: minmax(0, 1fr); }
  .diff tr { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); }
  .diff tr > :first-child { grid-column: 1 / -1; }
  .diff thead th:first-child { display: none; }
  .diff td[colspan] { padding-top: 0.2rem; }
  .sides { table-layout: auto; font-size: 0.8rem; }
  .sides tr > :first-child { width: auto; }
  .request > summary { grid-template-columns: 0.5rem 2.9rem minmax(0, 1fr) auto; }
  .request > summary .number { display: none; }
  dl { grid-template-columns: 6rem minmax(0, 1fr); margin-left: 1rem; }
  .waterfall { width: calc(100% - 2rem); margin-left: 1rem; }
  .waterfall th, .waterfall td:nth-child(2) { width: 30%; }
}
`;
