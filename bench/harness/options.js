const path = require('node:path');
const { parseArgs } = require('node:util');
const { CONTENDERS } = require('../contenders');
const { ROWS_BY_PART } = require('../report/figures');
const { findTraces } = require('../workload/trace-files');

const ROW_NAMES = Object.values(ROWS_BY_PART).flat();
const PART_LINES = Object.entries(ROWS_BY_PART).map(([part, rows]) => `  ${part.padEnd(20)}${rows.join(', ')}`);

const USAGE = `Usage: npm run bench -- [options]

  --only A,B          parts, or rows of them
  --contenders A,B    ${Object.keys(CONTENDERS).join(', ')}
  --rounds N          default 3
  --entries N         default 1000000; every other size follows from it
  --traces FOLDER     the files for the part \`traces\`: one key on each line, perhaps gzipped
  --write             rewrite the tables of the parts that ran in docs/benchmarks.md, and the stores' chart

The parts and their rows:

${PART_LINES.join('\n')}

The stores go to the temporary folder. Set TMPDIR to measure another disk.`;

const FLAGS = {
  only: { type: 'string' },
  contenders: { type: 'string' },
  rounds: { type: 'string', default: '3' },
  entries: { type: 'string', default: '1000000' },
  traces: { type: 'string' },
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

function parseRows(text) {
  const rowsOf = (name) => (Object.hasOwn(ROWS_BY_PART, name) ? ROWS_BY_PART[name] : name);
  return parseNames('only', text?.split(',').flatMap(rowsOf).join(), ROW_NAMES);
}

function parseTraces({ traces, only }, rows) {
  const isWanted = rows.includes('traces');
  if (traces === undefined) {
    if (isWanted && only !== undefined) throw new RangeError('--only traces needs --traces FOLDER');
    return [];
  }
  if (traces === '') throw new RangeError('--traces needs a folder');
  if (!isWanted) throw new RangeError("--traces has no effect unless --only names 'traces'");
  // npm runs a script in the package's folder, and INIT_CWD is where the user was.
  return findTraces(path.resolve(process.env.INIT_CWD ?? '', traces));
}

function parseOptions(args) {
  const { values } = parseArgs({ args, options: FLAGS });
  const rows = parseRows(values.only);
  return {
    ...values,
    rows,
    contenders: parseNames('contenders', values.contenders, Object.keys(CONTENDERS)),
    rounds: parseCount('rounds', values.rounds, 1),
    entries: parseCount('entries', values.entries, 1000),
    traces: parseTraces(values, rows),
  };
}

module.exports = { USAGE, parseOptions };
