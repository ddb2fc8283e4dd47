// The benchmark: `npm run bench -- --help`.
//
//   workload/    keys, values, orders and traces contenders/, allocators/   what is measured
//   measures/    timed and checked loops         scenarios/                 what one process does
//   harness/     flags, setup and rounds         report/                    figures, targets, tables and the chart

const { USAGE, parseOptions } = require('./harness/options');
const { runRounds } = require('./harness/rounds');
const { prepare, runnableRows } = require('./harness/setup');
const { drawChart } = require('./report/chart');
const { writeDocs } = require('./report/docs');
const { figuresFor } = require('./report/figures');
const { blocksFor } = require('./report/parts');
const { targetTable } = require('./report/tables');

function readOptions() {
  try {
    return parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function abortOnSignals() {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => controller.abort());
  return controller.signal;
}

async function main() {
  const options = readOptions();
  if (options.help) return console.log(USAGE);
  options.rows = runnableRows(options.rows);
  const figures = figuresFor(options);
  if (options.rows.includes('traces') && options.traces.length === 0) {
    console.error('Leaving out the recorded traces: they need --traces FOLDER');
  }
  const isNeeded = (contender) => figures.some((figure) => figure.contenders.includes(contender));
  options.contenders = options.contenders.filter(isNeeded).filter(prepare);

  const signal = abortOnSignals();
  const results = await runRounds(figures, options, signal);
  if (signal.aborted) process.exit(130);

  const blocks = blocksFor(figures, results, options);
  // The targets are for those who work on everheap, so only the terminal gets them.
  const rows = options.rows.filter((row) => figures.some((figure) => figure.row === row));
  console.log(`\n${[...Object.values(blocks), targetTable(rows, figures, results)].join('\n\n')}`);
  if (results.failures.length > 0) {
    console.error(`\nFailed${options.write ? ', so nothing was written' : ''}: ${results.failures.join('; ')}`);
    process.exitCode = 1;
  } else if (options.write) {
    writeDocs(blocks, blocks.figures && drawChart(figures, results));
  }
}

main();
