// Runs one story again and again, under the shim, and makes a later system call fail each time.
// `node faults.js STORY CODE STRIDE FIRST` prints what it tried and what went wrong.
const { cpSync, mkdirSync, readdirSync, readFileSync, rmSync } = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap, HeapError } = require('../../../dist');
const { salvage } = require('../../../dist/inspect');
const { pattern } = require('./operations');
const shim = require('./shim');

const folder = join(process.env.SHIM_FOLDER, 'story');
const path = join(folder, 'x.heap');
const OPTIONS = { flushInterval: 1e7, mode: 0o666 };

/** Makes calls on a heap, goes on after those that fail, and knows what the heap has to hold. */
class User {
  /** By key, the sizes that its value may have. */
  sizes = new Map();
  errors = [];
  heap = undefined;

  attempt(call) {
    try {
      call();
      return true;
    } catch (error) {
      this.errors.push(error);
      return false;
    }
  }

  open(options) {
    // One fault cannot stop two opens.
    const open = () => (this.heap = Heap.open(path, { ...OPTIONS, ...options }));
    if (!this.attempt(open)) open();
  }

  set(key, size) {
    const done = this.attempt(() => this.heap.map('map').set(key, pattern(size, key)));
    const before = this.sizes.get(key) ?? [undefined];
    // A call that fails changes nothing. Only the sync of durability 'commit' comes after the commit.
    const isInDoubt = this.heap.core.store.connection.durability === 'commit';
    this.sizes.set(key, done ? [size] : isInDoubt ? [...before, size] : before);
  }

  async settle(call) {
    await call().catch((error) => this.errors.push(error));
  }

  close() {
    this.attempt(() => this.heap.close());
  }

  /** With no log, a heap whose sync has failed does not open again. */
  isRefused() {
    if (!this.errors.some(({ message }) => message.includes('a sync failed'))) return false;
    try {
      Heap.open(path, { readOnly: true }).close();
      return false;
    } catch (error) {
      return error.code === 'HEAP_UNCLEAN' && error.message.includes('it has no log');
    }
  }

  checkSalvaged() {
    salvage(path, `${path}.salvaged`);
    this.check({}, `${path}.salvaged`);
  }

  check(options, at = path) {
    const heap = Heap.open(at, options);
    try {
      const [problem] = heap.verify().problems;
      if (problem) throw new Error(problem);
      const map = heap.find('map') ? heap.map('map') : new Map();
      for (const [key, sizes] of this.sizes) {
        const value = map.get(key);
        if (!sizes.includes(value?.length) || value?.compare(pattern(value.length, key))) {
          throw new Error(`${key} has ${value?.length} bytes, and should have ${sizes.join(' or ')}`);
        }
      }
      if (heap.refCount !== 1) throw new Error('a handle is still open');
      if (!options.readOnly) heap.map('map').set('afterwards', 1);
    } finally {
      heap.close();
    }
  }
}

async function work(user, durability) {
  user.open({ durability });
  user.set('small', 100);
  user.set('grows and checkpoints', 150_000);
  user.attempt(() => user.heap.sync());
  user.attempt(() => {
    const ptr = user.heap.findOrCreate('block', 40_000);
    user.heap.write(ptr, pattern(40_000, 'spills'));
    user.heap.view(ptr).fill(1);
  });
  user.set('small', 200);
  await user.settle(() => user.heap.flush());
  user.close();
}

/** Leaves a heap that has to be rebuilt. */
function copyWhileOpen(user) {
  user.open();
  user.set('before', 40_000);
  user.set('in the buffer', 100);
  cpSync(folder, `${folder}.copy`, { recursive: true });
  user.close();
  rmSync(folder, { recursive: true });
  cpSync(`${folder}.copy`, folder, { recursive: true });
  rmSync(`${folder}.copy`, { recursive: true });
}

/** Each calls `arm` where faults may begin. */
const stories = {
  periodic: (user, arm) => (arm(), work(user, 'periodic')),
  commit: (user, arm) => (arm(), work(user, 'commit')),
  process: (user, arm) => (arm(), work(user, 'process')),

  recovery(user, arm) {
    copyWhileOpen(user);
    arm();
    user.open({ readOnly: true });
    user.close();
    user.open();
    user.set('after', 100);
    user.close();
  },

  async reopening(user, arm) {
    user.open();
    user.set('before', 100);
    user.close();
    arm();
    user.open();
    user.attempt(() => Heap.open(path, { durability: 'commit' }).close());
    await user.settle(() => user.heap.backup(join(folder, 'backup.heap')));
    user.set('after', 100);
    user.close();
    user.open({ durability: 'process' });
    user.close();
  },
};

function resources() {
  const mappings = readFileSync('/proc/self/maps', 'utf8').split(folder).length - 1;
  return `${readdirSync('/proc/self/fd').length} descriptors and ${mappings} mappings`;
}

function requireClear(error, code) {
  const isClear = error instanceof HeapError && error.message.includes(process.env.SHIM_FOLDER);
  const codes = code === 'ENOSPC' ? ['HEAP_NO_SPACE', 'HEAP_IO'] : ['HEAP_IO'];
  if (!isClear || !codes.includes(error.code) || !error.cause?.code) throw error;
}

/** Returns the call that failed, or 'nothing' if the story makes fewer calls. */
async function tell(story, nth, code, problems) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const user = new User();
  const held = resources();
  try {
    await story(user, () => shim.fail('any', nth, code));
    shim.disarm();
    for (const error of user.errors) requireClear(error, code);
    // A view that was collected before the close gives up its mapping a few turns of the event loop later.
    for (let waits = 0; waits < 200 && resources() !== held; waits++) await sleep(5);
    if (resources() !== held) throw new Error(`${held} became ${resources()}`);
    if (user.isRefused()) user.checkSalvaged();
    else for (const readOnly of [true, false]) user.check({ readOnly });
  } catch (error) {
    problems.push(`call ${nth}, ${shim.disarm()}: ${error.code ?? ''} ${error.message ?? JSON.stringify(error)}`);
  }
  return shim.disarm();
}

async function main(name, code, stride, first) {
  const problems = [];
  const calls = [];
  // Node opens some descriptors of its own at their first use.
  await tell(stories[name], 0, code, []);
  for (let nth = first; calls.at(-1) !== 'nothing'; nth += stride)
    calls.push(await tell(stories[name], nth, code, problems));
  console.log(JSON.stringify({ calls: calls.slice(0, -1), problems }));
}

main(process.argv[2], process.argv[3], Number(process.argv[4]), Number(process.argv[5]));
