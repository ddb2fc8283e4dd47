// node examples/job-queue/run.js: runs a producer and two workers, kills each of them once, and counts the results.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { JobQueue } = require('./queue');

const JOBS = 1000;

/** Runs a script to its end. Once `isTime()`, it is killed and started again. */
async function runWithOneKill(name, script, args, isTime) {
  const start = () => fork(join(__dirname, script), args.map(String));
  let child = start();
  let exit = once(child, 'exit');
  process.prependListener('exit', () => child.kill('SIGKILL'));
  while (child.exitCode === null && child.signalCode === null && !isTime()) await sleep(5);
  child.kill('SIGKILL');
  if ((await exit)[1] === 'SIGKILL') {
    console.log(`Killed ${name} with SIGKILL, and started it again.`);
    child = start();
    exit = once(child, 'exit');
  }
  const [code, signal] = await exit;
  if (code !== 0) throw new Error(`${name} ended with ${signal ?? code}`);
}

async function main() {
  const folder = mkdtempSync(join(tmpdir(), 'everheap-jobs-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  process.on('SIGINT', () => process.exit(130));
  const path = join(folder, 'jobs.heap');
  const { heap, state, results } = new JobQueue(path);
  await Promise.all([
    runWithOneKill('the producer', 'producer.js', [path, JOBS], () => state.finished >= 100),
    runWithOneKill('worker 0', 'worker.js', [path, 0], () => state.finished >= 300),
    runWithOneKill('worker 1', 'worker.js', [path, 1], () => state.finished >= 500),
  ]);
  const repeated = [...results.values()].filter(({ attempts }) => attempts > 1).length;
  console.log(`Submitted: ${state.submitted}. Results: ${results.size}. Begun twice: ${repeated}.`);
  console.log('verify():', heap.verify());
  heap.close();
}

main();
