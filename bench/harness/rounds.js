const { fork } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { SCENARIOS } = require('../scenarios');
const { mountVolume } = require('./loop-volume');
const { startRedis } = require('./redis-server');
const { Results } = require('../report/statistics');

const NODE_FLAGS = ['--expose-gc', '--max-old-space-size=8192'];
const PEER_TRIES = 3;

/** Each round starts with another contender, so that a drift in the machine's speed favours none. */
function rotate(list, steps) {
  return list.map((_, i) => list[(i + steps) % list.length]);
}

function* planJobs(figures, { contenders, rounds, entries, traces }) {
  for (let round = 0; round < rounds; round++) {
    for (const { name, keepsStore, needsVolume, module = name, ...scenario } of SCENARIOS) {
      if (scenario.once && round < rounds - 1) continue;
      const present = scenario.contenders.filter((contender) => contenders.includes(contender));
      for (const contender of rotate(present, round)) {
        const wanted = figures.filter((each) => each.scenarios.includes(name) && each.contenders.includes(contender));
        if (wanted.length === 0) continue;
        const names = wanted.map((each) => each.name);
        yield { round, scenario: name, module, keepsStore, needsVolume, contender, entries, traces, figures: names };
      }
    }
  }
}

async function runJob(job, results, signal) {
  const child = fork(require.resolve('./job-process'), [JSON.stringify(job)], { execArgv: NODE_FLAGS });
  const stop = () => child.kill('SIGKILL');
  const reports = [];
  child.on('message', (message) => reports.push(message));
  signal.addEventListener('abort', stop);
  const [status] = await once(child, 'close');
  signal.removeEventListener('abort', stop);
  // A process that failed a check has no figures worth keeping.
  if (status === 0) for (const { figure, value } of reports) results.add(figure, job.contender, value);
  return status === 0;
}

/** Starts what a job needs around it, if anything. */
async function surroundingsOf({ contender, needsVolume, folder, entries }) {
  if (needsVolume) return mountVolume(folder, entries);
  if (contender !== 'redis') return undefined;
  const { port, stop } = await startRedis(folder);
  return { details: { port }, stop };
}

/** A server or a volume belongs to this process, so that it is stopped even if the job is killed. */
async function runSurroundedJob(job, results, signal) {
  let surroundings;
  try {
    surroundings = await surroundingsOf(job);
    return !signal.aborted && (await runJob({ ...job, ...surroundings?.details }, results, signal));
  } catch (error) {
    console.error(error.message);
    return false;
  } finally {
    await surroundings?.stop();
  }
}

function removeFolder(folder) {
  // A writer that has just lost its parent may still be closing its files.
  fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}

/** Runs one process at a time, in a temporary folder that is gone afterwards, also when `signal` ends the run. */
async function runRounds(figures, options, signal) {
  const results = new Results();
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'everheap-bench-'));
  try {
    for (const job of planJobs(figures, options)) {
      const folder = path.join(root, `${job.scenario}-${job.contender}`);
      let passed = false;
      // A peer's crash is no reason to lose a long run. One of everheap's is.
      for (
        let tries = job.contender === 'everheap' ? 1 : PEER_TRIES;
        tries > 0 && !passed && !signal.aborted;
        tries--
      ) {
        fs.mkdirSync(folder, { recursive: true });
        const start = Date.now();
        passed = await runSurroundedJob({ ...job, folder }, results, signal);
        if (!passed || !job.keepsStore) removeFolder(folder);
        const outcome = passed ? `${((Date.now() - start) / 1000).toFixed(1)} s` : 'FAILED';
        console.error(`round ${job.round + 1}/${options.rounds}  ${job.scenario}, ${job.contender}: ${outcome}`);
      }
      if (signal.aborted) break;
      if (!passed) results.failures.push(`${job.scenario} with ${job.contender}`);
    }
  } finally {
    removeFolder(root);
  }
  return results;
}

module.exports = { runRounds };
