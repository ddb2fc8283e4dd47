export const STYLE = `
:root { color-scheme: light dark; --page: #fff; --ink: #1c2128; --dim: #59636e; --line: #d8dee4; --free: #eef1f4; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14171c; --ink: #e4e8ee; --dim: #98a2ae; --line: #363d47; --free: #22272e; }
}
body { max-width: 64rem; margin: 1.5rem auto; padding: 0 1rem; font: 15px/1.45 system-ui, sans-serif; }
body { background: var(--page); color: var(--ink); }
h1 { font-size: 1.3rem; overflow-wrap: anywhere; }
h2 { font-size: 1.05rem; margin: 1.4rem 0 0.5rem; }
p { margin: 0.4rem 0; }
table { border-collapse: collapse; }
th, td { padding: 0.1rem 1rem 0.1rem 0; text-align: left; vertical-align: top; }
th, .dim { color: var(--dim); font-weight: normal; }
.figure { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.damage { color: #d1242f; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(19rem, 1fr)); gap: 0 3rem; }
.columns table { width: 100%; }
.columns td { overflow-wrap: anywhere; }
#picture { display: block; width: 100%; shape-rendering: crispEdges; outline: 1px solid var(--line); }
.swatch { width: 0.8em; height: 0.8em; margin-right: 0.5em; outline: 1px solid var(--line); }
.bar { width: 7rem; height: 0.7em; fill: var(--dim); }
.free { fill: var(--free); } .slabs { fill: var(--line); } .library { fill: #6e7781; } .unnamed { fill: #a9927d; }
.c0 { fill: #2f7ed8; } .c1 { fill: #f28e2b; } .c2 { fill: #2ca58d; } .c3 { fill: #d6456b; } .c4 { fill: #8e6bd1; }
.c5 { fill: #e6c229; } .c6 { fill: #62c3e8; } .c7 { fill: #7cb342; } .others { fill: #e5a3c9; }
input { box-sizing: border-box; width: 100%; margin-bottom: 0.5rem; padding: 0.4rem 0.6rem; font: inherit; }
details { padding: 0.35rem 0; border-top: 1px solid var(--line); }
summary { cursor: pointer; overflow-wrap: anywhere; }
details table { width: 100%; margin-top: 0.3rem; table-layout: fixed; font: 13px/1.4 ui-monospace, monospace; }
details td { overflow-wrap: anywhere; white-space: pre-wrap; }
details td:first-child { width: 28%; padding-left: 1.1rem; }
`;

/** The filter. A name that matches keeps all its entries, and one that does not keeps those that do. */
export const SCRIPT = `
const filter = document.getElementById('filter');
filter.addEventListener('input', () => {
  const wanted = filter.value.toLowerCase();
  const matches = (element) => element.textContent.toLowerCase().includes(wanted);
  const names = [...document.querySelectorAll('details')];
  for (const name of names) {
    const isNamed = matches(name.querySelector('b'));
    const rows = [...name.querySelectorAll('tr')];
    for (const row of rows) row.hidden = !isNamed && ![...row.cells].some(matches);
    name.hidden = !isNamed && rows.every((row) => row.hidden);
    name.open = !isNamed || 'short' in name.dataset;
  }
  document.getElementById('none').hidden = wanted === '' || names.some((name) => !name.hidden);
});
`;
