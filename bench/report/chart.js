// A panel of bars for each headline figure. The scales are linear and start at zero, so lengths can be compared.

const { CONTENDERS } = require('../contenders');
const { UNITS } = require('./units');

const MARGIN = 24;
const HEADER_HEIGHT = 76;
const COLUMNS = 2;
const PANEL = { width: 440, height: 160 };
const BAR = { left: 130, longest: 200, height: 15, pitch: 22 };
const COLORS = { text: '#1f2328', faint: '#59636e', everheap: '#0969da', peer: '#8c959f', floor: '#d1d9e0' };
const FLOORS = ['map', 'file'];

function text(x, y, content, attributes = '') {
  return `<text x="${x}" y="${y}" ${attributes}>${content}</text>`;
}

function colorOf(contender) {
  if (contender === 'everheap') return COLORS.everheap;
  return FLOORS.includes(contender) ? COLORS.floor : COLORS.peer;
}

function drawBar({ contender, perSecond }, line, fastest) {
  const top = 12 + line * BAR.pitch;
  const width = Math.max(1, Math.round((BAR.longest * perSecond) / fastest));
  const weight = contender === 'everheap' ? 'font-weight="bold"' : '';
  return [
    text(BAR.left - 8, top + 12, CONTENDERS[contender].title, `text-anchor="end" ${weight}`),
    `<rect x="${BAR.left}" y="${top}" width="${width}" height="${BAR.height}" fill="${colorOf(contender)}"/>`,
    text(BAR.left + width + 6, top + 12, UNITS.rate(perSecond), weight),
  ].join('\n');
}

function barsOf({ name, contenders }, results) {
  return contenders
    .filter((contender) => results.has(name, contender))
    .map((contender) => ({ contender, perSecond: 1e9 / results.median(name, contender) }))
    .sort((a, b) => b.perSecond - a.perSecond);
}

function drawPanel({ heading, bars }, position) {
  const x = MARGIN + (position % COLUMNS) * PANEL.width;
  const y = HEADER_HEIGHT + 14 + Math.floor(position / COLUMNS) * PANEL.height;
  return [
    `<g transform="translate(${x} ${y})">`,
    text(0, 0, heading, 'font-size="14" font-weight="bold"'),
    ...bars.map((bar, line) => drawBar(bar, line, bars[0].perSecond)),
    '</g>',
  ].join('\n');
}

function drawChart(figures, results) {
  const panels = figures
    .filter(({ chart }) => chart)
    .map((figure) => ({ heading: figure.chart, bars: barsOf(figure, results) }))
    .filter(({ bars }) => bars.length > 0);
  const width = 2 * MARGIN + COLUMNS * PANEL.width;
  const height = HEADER_HEIGHT + Math.ceil(panels.length / COLUMNS) * PANEL.height;
  const note =
    'Medians; each panel has its own scale. Pale bars are limits, not stores. Crash promises differ: see the tables.';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`,
    `  role="img" font-family="system-ui, sans-serif" font-size="12" fill="${COLORS.text}">`,
    '<title>Operations per second of everheap and its peers</title>',
    // Its own background keeps it readable on a dark page.
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(MARGIN, 32, 'Operations per second (longer is faster)', 'font-size="17" font-weight="bold"'),
    text(MARGIN, 52, note, `fill="${COLORS.faint}"`),
    ...panels.map(drawPanel),
    '</svg>\n',
  ].join('\n');
}

module.exports = { drawChart };
