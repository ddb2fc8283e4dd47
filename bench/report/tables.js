// Markdown, padded as Prettier would pad it, so that the same text serves the terminal and the docs.

const { CONTENDERS, PROMISES } = require('../contenders');
const { TARGETS } = require('./targets');
const { UNITS } = require('./units');

const KEY = [
  "A cell has the median, ± half the range of its samples, and a peer's figure divided by everheap's.",
  'Its letter says what the contender, as set up for that line, promises after a crash:',
  '',
  ...Object.entries(PROMISES).map(([letter, promise]) => `- **${letter}**: ${promise}`),
].join('\n');

function markdownTable(header, lines) {
  const widths = header.map((_, column) => Math.max(3, ...[header, ...lines].map((cells) => cells[column].length)));
  const format = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [header, widths.map((width) => '-'.repeat(width)), ...lines].map(format).join('\n');
}

/** Hit ratios are compared by their difference, in percentage points. */
function hitRatioCell({ name }, contender, results) {
  const value = results.median(name, contender);
  const difference = contender === 'everheap' ? NaN : value - results.median(name, 'everheap');
  return UNITS.percent(value) + (Number.isNaN(difference) ? '' : ` (${UNITS.points(difference)})`);
}

function figureCell(figure, contender, results) {
  const { name, unit, writing } = figure;
  if (!results.has(name, contender)) return '';
  if (unit === 'hitRatio') return hitRatioCell(figure, contender, results);
  const value = results.median(name, contender);
  const spread = results.spread(name, contender);
  const ratio = contender === 'everheap' ? NaN : value / results.median(name, 'everheap');
  const { promises } = CONTENDERS[contender];
  const parts = [UNITS[unit](value)];
  if (Number.isFinite(spread)) parts.push(`±${Math.round(spread * 100)}%`);
  if (Number.isFinite(ratio)) parts.push(`(${UNITS.ratio(ratio)})`);
  if (writing) parts.push(promises[writing] ?? promises.set);
  return parts.join(' ');
}

function figureTable(heading, figures, results) {
  const columns = Object.keys(CONTENDERS).filter((contender) =>
    figures.some(({ name }) => results.has(name, contender)),
  );
  const lineOf = (figure) => [figure.title, ...columns.map((contender) => figureCell(figure, contender, results))];
  return markdownTable([heading, ...columns.map((contender) => CONTENDERS[contender].title)], figures.map(lineOf));
}

function figureTables(figures, results) {
  const measured = figures.filter(({ name, contenders }) => contenders.some((each) => results.has(name, each)));
  const headings = [...new Set(measured.map(({ heading }) => heading))];
  const under = (heading) => measured.filter((figure) => figure.heading === heading);
  return headings.map((heading) => figureTable(heading, under(heading), results)).join('\n\n');
}

function verdictCell(bound, value, format) {
  if (!bound) return '';
  const aim = `${bound.sign} ${format(bound.limit)}`;
  return Number.isNaN(value) ? aim : `${aim}: ${bound.holds(value) ? 'met' : 'MISSED'}`;
}

function targetLine(target, figures, results) {
  const names = figures.filter(({ row }) => row === target.row).map(({ name }) => name);
  const value = target.value((figure, contender = 'everheap') => results.median(figure, contender), names);
  const format = UNITS[target.unit];
  const verdicts = [target.must, target.goal].map((bound) => verdictCell(bound, value, format));
  return [target.row, target.title, Number.isNaN(value) ? 'not measured' : format(value), ...verdicts];
}

function targetTable(rows, figures, results) {
  const lines = TARGETS.filter(({ row }) => rows.includes(row)).map((target) => targetLine(target, figures, results));
  if (lines.length === 0) return 'These rows have no targets.';
  return markdownTable(['Row', 'Target', 'Measured', 'Must reach', 'Goal'], lines);
}

module.exports = { KEY, figureTables, targetTable };
