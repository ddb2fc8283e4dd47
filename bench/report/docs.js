const fs = require('node:fs');
const path = require('node:path');

const DOCS = path.join(__dirname, '..', '..', 'docs');

/** Replaces what is between <!-- bench:NAME --> and <!-- /bench:NAME -->. A page without them gets them at its end. */
function replaceBlock(page, name, text) {
  const [opening, closing] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`];
  const block = `${opening}\n\n${text}\n\n${closing}`;
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 && end < 0) return `${page}\n${block}\n`;
  if (start < 0 || end < start) throw new Error(`docs/benchmarks.md needs ${opening} and then ${closing}`);
  return page.slice(0, start) + block + page.slice(end + closing.length);
}

/** Other blocks stay as they are, and so does the chart if there is no new one. */
function writeDocs(blocks, chart, folder = DOCS) {
  const file = path.join(folder, 'benchmarks.md');
  let page = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '# Benchmarks\n';
  for (const [name, text] of Object.entries(blocks)) page = replaceBlock(page, name, text);
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(file, page);
  if (chart) fs.writeFileSync(path.join(folder, 'benchmarks.svg'), chart);
}

module.exports = { writeDocs };
