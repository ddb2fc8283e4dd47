const { parseArgs } = require('node:util');
const { CONTENDERS } = require('../contenders');
const { ROW_NAMES } = require('../report/figures');

const USAGE = `Usage: npm run bench -- [options]

  --only ROW,ROW      ${ROW_NAMES.join(', ')}
  --contenders A,B    ${Object.keys(CONTENDERS).join(', ')}
  --rounds N          default 3
  --entries N         default 1000000; every other size follows from it
  --write             rewrite the tables of docs/benchmarks.md, and draw docs/benchmarks.svg

The stores go to the temporary folder. Set TMPDIR to measure another disk.`;

const FLAGS = {
  only: { type: 'string' },
  contenders: { type: 'string' },
  rounds: { type: 'string', default: '3' },
  entries: { type: 'string', default: '1000000' },
  write: { type: 'boolean', default: false },
  help: { type: 'boolean', short: 'h', default: false },
};

function parseNames(flag, text, known) {
  const names = text === undefined ? known : text.split(',');
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new RangeError(`--${flag} does not know '${unknown}'`);
  return known.filter((name) => names.includes(name));
}

function parseCount(flag, text, least) {
  const count = Number(text);
  if (!Number.isInteger(count) || count < least) throw new RangeError(`--${flag} needs an integer from ${least} up`);
  return count;
}

function parseOptions(args) {
  const { values } = parseArgs({ args, options: FLAGS });
  return {
    ...values,
    rows: parseNames('only', values.only, ROW_NAMES),
    contenders: parseNames('contenders', values.contenders, Object.keys(CONTENDERS)),
    rounds: parseCount('rounds', values.rounds, 1),
    entries: parseCount('entries', values.entries, 1000),
  };
}

module.exports = { USAGE, parseOptions };
