// `npm start [-- FILE]`: a child fills a heap and is killed in the middle of a write. Nothing that it committed is lost.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { getSystemErrorMap, inspect, isDeepStrictEqual } = require('node:util');
const { Heap } = require('everheap');
const { linesOf } = require('./lines');
const { showStructures } = require('./structures');

const USAGE = 'Usage: npm start [-- FILE]\nStores the lines of FILE in a temporary heap, kills the writer, and checks.';
const SAMPLE_LINES = 50_000;

const count = (number, noun) => `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

function readInput(file) {
  if (file === undefined) {
    return Buffer.from(Array.from({ length: SAMPLE_LINES }, (_, n) => `${n} squared is ${n * n}\n`).join(''));
  }
  // npm runs scripts in the package's folder, and says here where it was called.
  const resolved = path.resolve(process.env.INIT_CWD ?? '.', file);
  try {
    return fs.readFileSync(resolved);
  } catch (error) {
    const cause = getSystemErrorMap().get(error.errno)?.[1] ?? error.message;
    throw new Error(`Cannot read ${resolved}: ${cause}`, { cause: error });
  }
}

/** A folder that is removed however the tour ends. */
function temporaryFolder() {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => process.exit(128 + os.constants.signals[signal]));
  }
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'everheap-tour-'));
  process.on('exit', () => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Runs the writer, kills it once it is inside its last transaction, and returns what it had reported. */
async function fillAndKill(file, input) {
  const stdio = ['pipe', 'pipe', 'inherit', 'pipe'];
  const child = spawn(process.execPath, [path.join(__dirname, 'writer.js'), file], { stdio });
  process.prependListener('exit', () => child.kill('SIGKILL'));
  // A writer that fails stops reading, and says why itself.
  child.stdin.on('error', () => {}).end(input);

  let report;
  createInterface(child.stdout).once('line', (line) => {
    report = JSON.parse(line);
    child.kill('SIGKILL');
  });
  await once(child, 'close');
  if (!report) throw new Error('The writer stopped before it had stored every line');
  return report;
}

function check(holds, otherwise) {
  if (!holds) throw new Error(`FAILED: ${otherwise}`);
}

/** Compares every line with the input, and returns how many there are and how many of those are bytes. */
function readBack(lines, input) {
  let total = 0;
  let binary = 0;
  for (const line of linesOf(input)) {
    check(isDeepStrictEqual(lines.get(++total), line), `line ${total} differs from the input`);
    if (typeof line !== 'string') binary++;
  }
  return { total, binary };
}

function inspectSurvivor(heap, input, report) {
  const lines = heap.map('lines');
  const { total, binary } = readBack(lines, input);
  check(total === report.stored && total === lines.size, `${report.stored} lines were reported, ${lines.size} found`);
  check(heap.find('never committed') === undefined, 'a part of the unfinished transaction is there');
  console.log(`3. Reopened. Read back ${count(total, 'line')}, as reported, each equal to the input.`);
  console.log('   Nothing is left of the unfinished transaction.');
  if (binary > 0) console.log(`   Kept as bytes, because they are not UTF-8: ${count(binary, 'line')}.`);
  for (const number of new Set(total > 0 ? [1, total] : [])) {
    console.log(
      `   lines.get(${number}) is ${inspect(lines.get(number), { maxStringLength: 72, breakLength: Infinity })}`,
    );
  }
}

function verifyAndDump(heap) {
  const { ok, problems } = heap.verify();
  check(ok, problems.join('\n'));
  console.log('\n5. verify() accounts for every byte: no damage, and no leak.');
  console.log(`\n6. dump() shows what is in the heap:\n\n${heap.dump()}`);
}

async function tour(args) {
  if (args[0] === '--help' || args[0] === '-h') return console.log(USAGE);
  if (args.length > 1) throw new Error(USAGE);
  const input = readInput(args[0]);
  const file = path.join(temporaryFolder(), 'tour.heap');

  console.log(
    `1. A child process stores ${args.length > 0 ? 'the lines of the file' : 'sample lines'} in a new heap, one commit each.`,
  );
  const report = await fillAndKill(file, input);
  console.log(`   It reports ${count(report.stored, 'line')} stored.`);
  console.log(
    `\n2. It begins a transaction, overwrites ${count(report.spoiled, 'line')}, adds one and allocates a block.`,
  );
  console.log('   There it is killed with SIGKILL, holding the lock.\n');

  const heap = Heap.open(file, { create: false });
  try {
    inspectSurvivor(heap, input, report);
    console.log('\n4. The same commits have filled other kinds of map.');
    await showStructures(heap, file);
    verifyAndDump(heap);
  } finally {
    heap.close();
  }
}

tour(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
