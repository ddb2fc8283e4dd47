// A part of the benchmark has blocks of its own in docs/benchmarks.md, so it can be run and written alone.

const { CONTENDERS } = require('../contenders');
const { describeCommand, describeMachine } = require('./machine');
const { KEY, figureTables } = require('./tables');

function storeBlocks(figures, results, options) {
  return {
    machine: describeMachine(options),
    figures: `${KEY}\n\n${figureTables(figures, results)}`,
  };
}

const oneBlock = (name, describe) => (figures, results, options) => ({
  [name]: `${describe(options)}\n\n${figureTables(figures, results)}`,
});

const BLOCKS_BY_PART = {
  stores: storeBlocks,
  service: oneBlock('service', (options) => describeMachine(options, 'strings of 16 to 400 bytes')),
  synthetic: oneBlock('synthetic', describeCommand),
  traces: oneBlock('traces', describeCommand),
  caches: oneBlock('caches', describeMachine),
  watchers: oneBlock('watchers', describeMachine),
};

/** The blocks of each part that has been measured, by their names. */
function blocksFor(figures, results, options) {
  const blocks = {};
  for (const [part, makeBlocks] of Object.entries(BLOCKS_BY_PART)) {
    const own = figures.filter((figure) => figure.part === part);
    const contenders = Object.keys(CONTENDERS).filter((each) => own.some(({ name }) => results.has(name, each)));
    const rows = options.rows.filter((row) => own.some((figure) => figure.row === row));
    if (contenders.length > 0) Object.assign(blocks, makeBlocks(own, results, { ...options, rows, contenders }));
  }
  return blocks;
}

module.exports = { blocksFor };
