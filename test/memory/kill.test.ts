import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import { killActors, startProcess } from '../support/actor';
import { openHeap, tempPath } from '../support/fixture';
import { randomInts, seed } from '../support/seed';
import { readTally, resetTally } from '../support/tally';
import { contentsOf, emptyModel, partsOf, takeStep } from './roles/workload';

const WORKLOAD = require.resolve('./roles/workload');

/** Kills one child after another on one heap, and checks after each that the heap holds what a model does. */
async function killRepeatedly(durability, kills, reopenEvery = undefined) {
  const random = randomInts();
  const [path, tally] = [tempPath(), tempPath('tally')];
  const options = { durability, flushInterval: 5 };
  const model = emptyModel();
  let steps = 0;
  partsOf(openHeap(path, options)).heap.close();

  for (let kill = 0; kill < kills; kill++) {
    resetTally(tally, steps);
    const child = startProcess(WORKLOAD, 'work', { path, options, tally, seed, from: steps, reopenEvery });
    await child.next();
    // One in four dies as it opens. The others are given the time to get going, however busy the machine is.
    const isEarly = kill % 4 === 3;
    while (!isEarly && readTally(tally) === steps && !child.hasEnded) await sleep(2);
    await sleep(random(isEarly ? 10 : 60));
    expect(await child.kill(), child.errors).to.equal('SIGKILL');

    // A read-only handle leaves the recovery to the next child, which may be killed in it.
    const heap = openHeap(path, { readOnly: kill % 2 === 0 });
    const found = contentsOf(heap);
    heap.close();
    for (const returned = readTally(tally); steps < returned;) takeStep('model', model, seed, steps++);
    // The commit that was under way is whole or absent.
    if (!isDeepStrictEqual(found, model)) takeStep('model', model, seed, steps++);
    expect(isDeepStrictEqual(found, model), `the contents after kill ${kill}, at step ${steps}`).to.equal(true);
  }

  const heap = openHeap(path);
  for (const { name } of [...heap.bindings()].reverse()) heap.drop(name);
  expect(heap.stats().liveBlocks, 'leaked blocks').to.equal(0);
}

describe('a process that is killed at a random moment', () => {
  afterEach(killActors);

  for (const durability of ['periodic', 'commit', 'process']) {
    it(`loses no returned commit and leaks no block, with durability '${durability}'`, () =>
      killRepeatedly(durability, 8));

    it(`may be opening or closing, with durability '${durability}'`, () => killRepeatedly(durability, 4, 3));
  }
});
