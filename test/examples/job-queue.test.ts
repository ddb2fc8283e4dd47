import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { JobQueue } from '../../examples/job-queue/queue';
import { tempPath, tracked } from '../support/fixture';
import { randomInts } from '../support/seed';

const FOLDER = join(__dirname, '../../examples/job-queue');

describe('the job queue', () => {
  const children = [];
  afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

  function start(script, ...args) {
    const child = fork(join(FOLDER, script), args.map(String), { execArgv: [] });
    children.push(child);
    return { child, exit: once(child, 'exit') };
  }

  async function kill({ child, exit }) {
    child.kill('SIGKILL');
    expect(await exit).to.deep.equal([null, 'SIGKILL']);
  }

  it('runs by itself, and leaves no file behind', () => {
    const env = { ...process.env, TMPDIR: tempPath('tmp'), TEMP: tempPath('tmp') };
    mkdirSync(env.TMPDIR);
    const { status, stdout, stderr } = spawnSync(process.execPath, [join(FOLDER, 'run.js')], { env, encoding: 'utf8' });
    expect(status, stderr).to.equal(0);
    expect(stdout).to.match(/Submitted: 1000\. Results: 1000\.[^]*ok: true/);
    expect(readdirSync(env.TMPDIR)).to.deep.equal([]);
  });

  it('finishes every job once, however often its processes are killed', async () => {
    const random = randomInts();
    const path = tempPath();
    const { heap, state, results, jobs } = new JobQueue(path);
    tracked(heap);
    let producer = start('producer.js', path, Infinity);
    const workers = [0, 1].map((worker) => start('worker.js', path, worker));

    let interrupted = 0;
    for (let round = 0; interrupted < 6; round++) {
      for (const goal = state.finished + 5 + random(40); state.finished < goal;) await sleep(1);
      const worker = round % 2;
      await kill(workers[worker]);
      if (state.inHand[worker] !== 0) interrupted++;
      workers[worker] = start('worker.js', path, worker);
      if (round % 3 === 2) producer = (await kill(producer), start('producer.js', path, Infinity));
    }
    await kill(producer);
    const count = state.submitted + 10;
    const rest = [start('producer.js', path, count), ...workers];
    for (const { exit } of rest) expect(await exit).to.deep.equal([0, null]);

    expect([state.submitted, state.finished, results.size]).to.deep.equal([count, count, count]);
    for (let id = 1; id <= count; id++) expect(results.get(id).output).to.equal(`JOB ${id}`);
    expect([...results.values()].some(({ attempts }) => attempts > 1)).to.equal(true);
    expect(jobs.poolDepth, 'free chunks').to.equal(jobs.poolSum);
  });
});
