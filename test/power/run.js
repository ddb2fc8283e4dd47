// Cuts the power under two writing processes, on a real file system, again and again.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { Child } = require('./rig/child');
const volume = require('./rig/volume');

const USAGE = 'npm run test:power -- [--cuts 200] [--durability periodic|commit] [--seed N]';
/** Runs are measured in commits, so that they are as long on a slow machine. A new log is full after about 40. */
const LONGEST_RUN = 500;
const STALL_MS = 120_000;
/** So that creation and growth are cut too. */
const CUTS_PER_HEAP = 25;
/** Where the base keeps its checkpoint LSN, which is zero until the first checkpoint of an epoch. */
const CHECKPOINT_LSN = 256;

/** Who opens the heap after a cut: one group after the other, and those of a group at the same moment. */
const FIRST_COMERS = [[['write']], [['read'], ['write']], [['write', 'write', 'write', 'write']]];

let interrupted = false;

function randomInts(seed) {
  let state = (seed % 2147483646) + 1;
  return (bound) => Math.floor(((state = (state * 48271) % 2147483647) / 2147483647) * bound);
}

class Rig {
  /** The number of the last commit that a writer was told is on disk. */
  acknowledged = 0;

  constructor(scratch, durability, random) {
    Object.assign(this, { durability, random });
    [this.folder, this.image, this.copy] = ['mount', 'disk.img', 'copy.img'].map((name) => join(scratch, name));
    this.receipts = [1, 2].map((writer) => join(scratch, `receipt-${writer}`));
    this.path = join(this.folder, 'x.heap');
    fs.mkdirSync(this.folder, { recursive: true });
  }

  startOver() {
    volume.format(this.image);
    this.acknowledged = 0;
  }

  async cut() {
    await this.whileMounted(this.image, async () => {
      await this.write();
      volume.writeBackSome(this.folder, this.random);
      volume.copy(this.image, this.copy);
    });
    fs.renameSync(this.copy, this.image);
    const receipts = this.receipts.map((path) => Number(fs.readFileSync(path, 'latin1')));
    this.acknowledged = Math.max(this.acknowledged, ...receipts);
  }

  /** Checks a copy, so that the next writers have to recover too. */
  check(groups) {
    volume.copy(this.image, this.copy);
    return this.whileMounted(this.copy, async () => {
      const hadCheckpointed = this.hasCheckpointed();
      const found = [];
      for (const group of groups) {
        const checkers = group.map((access) => new Child('checker.js', this.path, access));
        await Promise.all(checkers.map((checker) => checker.says('ready')));
        found.push(...(await Promise.all(checkers.map((checker) => checker.answer()))).map(Number));
      }
      assert(new Set(found).size === 1, `handles found different last commits: ${found.join(', ')}`);
      assert(found[0] >= this.acknowledged, `commit ${this.acknowledged} was acknowledged; the last is ${found[0]}`);
      return { last: found[0], hadCheckpointed };
    });
  }

  async write() {
    const { random } = this;
    const writers = this.receipts.map((receipt) => new Child('writer.js', this.path, this.durability, receipt));
    const isDuringOpen = random(6) === 0;
    await Promise.all(writers.map((writer) => writer.says('opening')));
    const wanted = isDuringOpen ? 0 : 1 + random(LONGEST_RUN);
    const commits = () => 10 * writers.flatMap(({ output }) => output.match(/\./g) ?? []).length;
    const start = performance.now();
    do {
      assert(performance.now() - start < STALL_MS, 'the writers have stalled');
      await sleep(random(30));
      volume.writeBackSome(this.folder, random);
    } while (commits() < wanted && writers.every((writer) => writer.isRunning));
    const wereRunning = await Promise.all(writers.map((writer) => writer.kill()));
    assert(wereRunning.every(Boolean), 'a writer ended by itself');
  }

  hasCheckpointed() {
    const base = `${this.path}-base`;
    const lsn = fs.existsSync(base) ? fs.readFileSync(base).subarray(CHECKPOINT_LSN, CHECKPOINT_LSN + 8) : [];
    return lsn.some((byte) => byte !== 0);
  }

  whileMounted(image, use) {
    return volume.whileMounted(image, this.folder, () => use().finally(Child.killAll));
  }
}

async function survive(rig, cuts) {
  const start = performance.now();
  let [commits, checkpointed, last] = [0, 0, 0];
  for (let cut = 0; cut < cuts; cut++) {
    if (interrupted) throw new Error('interrupted');
    if (cut % CUTS_PER_HEAP === 0) {
      rig.startOver();
      last = 0;
    }
    await rig.cut();
    const found = await rig.check(FIRST_COMERS[cut % FIRST_COMERS.length]);
    commits += found.last - last;
    checkpointed += Number(found.hadCheckpointed);
    last = found.last;
    if ((cut + 1) % CUTS_PER_HEAP === 0 && cut + 1 < cuts) console.log(`${rig.durability}: ${cut + 1} cuts…`);
  }
  const seconds = Math.round((performance.now() - start) / 1000);
  console.log(
    `${rig.durability}: survived ${cuts} of ${cuts} power cuts in ${seconds} s, ` +
      `with ${commits} commits kept; ${checkpointed} of the cuts came after a checkpoint`,
  );
  assert(cuts < 10 || checkpointed > 0, 'the runs were too short to checkpoint');
}

function readArguments() {
  const text = { type: 'string' };
  const { values } = parseArgs({ options: { cuts: text, durability: text, seed: text } });
  const cuts = Number(values.cuts ?? 200);
  const seed = Number(values.seed ?? Math.floor(Math.random() * 2 ** 31));
  const modes = ['periodic', 'commit'].filter((mode) => mode === (values.durability ?? mode));
  const isValid = Number.isInteger(cuts) && cuts > 0 && Number.isInteger(seed) && seed >= 0 && modes.length > 0;
  if (!isValid) throw new Error(`Usage: ${USAGE}`);
  return { cuts, seed, modes };
}

async function main() {
  const { cuts, seed, modes } = readArguments();
  if (process.platform !== 'linux' || process.getuid() !== 0) {
    throw new Error('This test mounts file systems, so it needs Linux, root, loop devices and mkfs.ext4');
  }
  // The cut that is under way runs to its end, which unmounts.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (interrupted = true));
  console.log(`--seed ${seed}`);
  const scratch = fs.mkdtempSync(join(tmpdir(), 'everheap-power-'));
  try {
    for (const mode of modes) await survive(new Rig(scratch, mode, randomInts(seed)), cuts);
  } catch (error) {
    if (!interrupted) throw new Error(`${error.message}\nThe disk is kept in ${scratch}`, { cause: error });
    process.exitCode = 130;
  }
  fs.rmSync(scratch, { recursive: true });
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
