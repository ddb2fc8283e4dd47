// Four tellers share a bank, and one after another is ended and replaced.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../dist');
const { canRun, killActors, startProcess, startThread } = require('../support/actor');
const { randomFrom } = require('../support/random');
const { readTally, resetTally } = require('../support/tally');
const { found, TOTAL, totalIn } = require('./bank');

const BANK = require.resolve('./bank');
const DESKS = [0, 1, 2, 3];
const STALL_MS = 30_000;
/** Each teller is process 1 of a namespace of its own, so a pid says nothing of who is alive. */
const UNSHARE = ['unshare', '--map-root-user', '--pid', '--kill-child'];

/** The ways for a teller to end. One that `exits` needs no killing. */
const WAYS = {
  SIGKILL: { start: (args) => startProcess(BANK, 'teller', args), ending: 'SIGKILL' },
  'SIGKILL while they come and go': {
    start: (args) => startProcess(BANK, 'teller', { ...args, restless: true }),
    ending: 'SIGKILL',
  },
  'worker.terminate()': { start: (args) => startThread(BANK, 'teller', args), ending: 1 },
  'process.exit() in a transaction': { start: (args) => startProcess(BANK, 'teller', args), ending: 0, exits: true },
  "process.exit() in a worker's transaction": {
    start: (args) => startThread(BANK, 'teller', args),
    ending: 0,
    exits: true,
  },
  'SIGKILL in separate pid namespaces': {
    start: (args) => startProcess(BANK, 'teller', args, { wrapper: UNSHARE }),
    ending: 'SIGKILL',
    isMissing: () => !canRun(UNSHARE),
  },
};

class Branch {
  tellers = [];

  constructor(path, way, seed) {
    Object.assign(this, { path, way, random: randomFrom(seed) });
    this.auditor = Heap.open(path, { readOnly: true, lockTimeout: STALL_MS });
  }

  tallyOf(desk) {
    return `${this.path}.tally-${desk}`;
  }

  async hire(desk, exitAfter) {
    const { path, random } = this;
    const tally = this.tallyOf(desk);
    resetTally(tally, this.auditor.map('transfers').get(desk) ?? 0);
    this.tellers[desk] = this.way.start({ path, desk, tally, seed: random(2 ** 31), exitAfter });
    await this.tellers[desk].next();
  }

  async replaceOne() {
    const { way, random } = this;
    const desk = way.exits ? 0 : random(DESKS.length);
    const teller = this.tellers[desk];
    await sleep(random(10));
    assert.equal(await (way.exits ? teller.ended : teller.kill()), way.ending, teller.errors);
    this.audit(this.auditor, [desk]);
    await this.expectProgress(DESKS.filter((other) => other !== desk));
    await this.hire(desk, way.exits ? random(10) : undefined);
  }

  /** The total is right, and each teller that has ended has left its returned commits and at most one more. */
  audit(heap, endedDesks) {
    assert.equal(totalIn(heap), TOTAL, 'the total has changed');
    for (const desk of endedDesks) {
      const surplus = (heap.map('transfers').get(desk) ?? 0) - readTally(this.tallyOf(desk));
      assert.ok(surplus === 0 || surplus === 1, `teller ${desk} has ${surplus} more commits than had returned`);
    }
  }

  async expectProgress(desks) {
    const deadline = Date.now() + STALL_MS;
    for (const [desk, before] of desks.map((desk) => [desk, readTally(this.tallyOf(desk))])) {
      while (readTally(this.tallyOf(desk)) === before) {
        if (this.tellers[desk].hasEnded) throw this.tellers[desk].failure();
        assert.ok(Date.now() < deadline, `teller ${desk} has stalled`);
        assert.equal(totalIn(this.auditor), TOTAL, 'the total has changed');
        await sleep(5);
      }
    }
  }
}

/** Throws at the first thing that is wrong. Returns the number of transfers that were made. */
async function killTellers({ path, durability, way, kills, seed }) {
  found(path, durability);
  const branch = new Branch(path, way, seed);
  try {
    await Promise.all(DESKS.map((desk) => branch.hire(desk, way.exits && desk === 0 ? 5 : undefined)));
    for (let kill = 0; kill < kills; kill++) await branch.replaceOne();
    await killActors();
    branch.audit(branch.auditor, DESKS);
  } finally {
    await killActors();
    branch.auditor.close();
  }
  const heap = Heap.open(path);
  try {
    branch.audit(heap, DESKS);
    assert.deepEqual(heap.verify().problems, []);
    return [...heap.map('transfers').values()].reduce((sum, count) => sum + count, 0);
  } finally {
    heap.close();
  }
}

module.exports = { WAYS, killTellers };
