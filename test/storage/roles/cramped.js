// Processes that have little disk or little address space. They assert for themselves, since a test cannot look in.
const assert = require('node:assert/strict');
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { Heap } = require('../../../dist');

const MIB = 2 ** 20;
const valueFor = (key) => String(key).padEnd(1000, '.');

const MOUNTS = {
  tmpfs: (folder) => execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=6m', 'none', folder]),
  ext4(folder) {
    execFileSync('mkfs.ext4', ['-q', '-m', '0', '-b', '4096', '-O', '^has_journal', `${folder}.img`, '7M']);
    execFileSync('mount', ['-o', 'loop', `${folder}.img`, folder]);
  },
};

/** False if this machine or this user cannot. */
function mountSmallDisk(folder, type) {
  fs.mkdirSync(folder);
  try {
    MOUNTS[type](folder);
    return true;
  } catch {
    return false;
  }
}

/** Takes the last byte that the heap has left. */
function addBallast(folder) {
  const fill = () => {
    for (;;) fs.appendFileSync(`${folder}/ballast`, Buffer.alloc(4096));
  };
  assert.throws(fill, { code: 'ENOSPC' });
}

/** Adds entries from the map's size on, until that fails with this code. Returns the size then. */
function fillUntil(code, map) {
  let key = map.size;
  assert.throws(
    () => {
      for (; ; key++) map.set(key, valueFor(key));
    },
    { name: 'HeapError', code },
  );
  return key;
}

function assertHolds(heap, count) {
  const map = heap.map('map');
  assert.equal(map.size, count);
  for (let key = 0; key < count; key++) assert.equal(map.get(key), valueFor(key));
  assert.deepEqual(heap.verify().problems, []);
}

function assertReopens(path, count, options = {}) {
  for (const readOnly of [true, false]) {
    const heap = Heap.open(path, { ...options, readOnly });
    assertHolds(heap, count);
    heap.close();
  }
}

/** On a heap with no room: reads, deletes and writes again, many times more than its log holds. */
function assertStillWorks(heap, count) {
  const map = heap.map('map');
  assertHolds(heap, count);
  for (let round = 0; round < 3; round++) {
    for (let key = 0; key < count / 2; key++) assert.ok(map.delete(key));
    for (let key = 0; key < count / 2; key++) map.set(key, valueFor(key));
  }
  heap.sync();
  assertHolds(heap, count);
}

async function assertLargeCallsFail(heap, folder, count) {
  const noSpace = { code: 'HEAP_NO_SPACE' };
  const files = fs.readdirSync(folder);
  assert.throws(() => heap.malloc(50 * MIB), noSpace);
  const rewriteAll = () => heap.map('map').forEach((value, key, map) => map.set(key, value.replaceAll('.', '!')));
  assert.throws(() => heap.transaction(rewriteAll), noSpace);
  assert.throws(() => Heap.open(`${folder}/another`), noSpace);
  await assert.rejects(heap.backup(`${folder}/backup`), noSpace);
  assert.deepEqual(fs.readdirSync(folder), files);
  assertHolds(heap, count);
}

function dieInsideTransaction(path) {
  const script = `const heap = require(process.argv[1]).Heap.open(process.argv[2]);
    heap.transaction(() => (heap.map('map').delete(0), process.kill(process.pid, 'SIGKILL')));`;
  const { signal, stderr } = spawnSync(process.execPath, ['-e', script, require.resolve('../../../dist'), path]);
  assert.equal(signal, 'SIGKILL', String(stderr));
}

/** Returns how many entries fitted, or null if there can be no such disk. */
async function fillDisk({ folder, type, durability }) {
  if (!mountSmallDisk(folder, type)) return null;
  const path = `${folder}/full.heap`;
  let heap = Heap.open(path, { durability });
  const untouched = heap.malloc(300_000);
  const count = fillUntil('HEAP_NO_SPACE', heap.map('map')) - 50;
  for (let key = count; heap.map('map').delete(key);) key++;
  addBallast(folder);

  // A page with no disk behind it would be a SIGBUS here.
  heap.view(untouched).fill(1);
  await assertLargeCallsFail(heap, folder, count);
  assertStillWorks(heap, count);
  heap.close();
  addBallast(folder);
  assertReopens(path, count);

  dieInsideTransaction(path);
  assertReopens(path, count);
  if (durability !== 'process') {
    // A live file that has lost its end is not trusted, just as after a power cut.
    dieInsideTransaction(path);
    fs.truncateSync(path, fs.statSync(path).size - 1);
    assertReopens(path, count);
  }

  heap = Heap.open(path);
  addBallast(folder);
  heap.map('map').clear();
  assertHolds(heap, 0);
  assert.ok(fillUntil('HEAP_NO_SPACE', heap.map('map')) >= count);
  heap.close();
  return count;
}

function reachFileLimit({ path }) {
  const heap = Heap.open(path);
  const count = fillUntil('HEAP_NO_SPACE', heap.map('map')) - 50;
  for (let key = count; heap.map('map').delete(key);) key++;
  assertStillWorks(heap, count);
  heap.close();
  assertReopens(path, count);
}

function addressSpaceInUse() {
  return 1024 * Number(/VmSize:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1]);
}

/** Says how much address space Node takes by itself here, with its threads started. */
async function measureNode() {
  await fs.promises.stat('.');
  return addressSpaceInUse();
}

/** Under `ulimit -v`. The mapping has to move as the heap grows, and views must not. */
async function growUnderLimit({ path, tooLarge }) {
  const [heap, other] = [Heap.open(path), Heap.open(path, { readOnly: true })];
  const view = heap.view(heap.findOrCreate('first', 8));
  const map = heap.map('map');
  const count = 20_000;
  for (let key = 0; key < count; key++) map.set(key, valueFor(key));
  view.write('in place');
  heap.view(heap.findOrCreate('last', 100_000)).write('far');
  await heap.flush();
  assert.throws(() => heap.malloc(tooLarge), { code: 'HEAP_IO', message: /ulimit -v/ });
  assert.ok(fs.statSync(path).size < 100 * MIB, 'the growth that failed has kept its disk space');
  map.set(0, valueFor(0));
  for (const handle of [heap, other]) {
    assertHolds(handle, count);
    assert.equal(handle.read(handle.find('first')).toString(), 'in place');
    assert.equal(handle.read(handle.find('last'), 0, 3).toString(), 'far');
    handle.close();
  }
  assertReopens(path, count);
}

/** Under `ulimit -v`. A heap that has taken all it can leaves Node enough to go on. */
function exhaustAddressSpace({ path }) {
  const heap = Heap.open(path, { durability: 'process' });
  const takeAll = (size) => {
    for (;;) heap.malloc(size);
  };
  for (const size of [32 * MIB, MIB]) assert.throws(() => takeAll(size), { code: 'HEAP_IO' });
  const objects = Array.from({ length: 300_000 }, (_, index) => ({ index }));
  heap.close();
  return objects.length;
}

module.exports = {
  addBallast,
  mountSmallDisk,
  exhaustAddressSpace,
  fillUntil,
  assertStillWorks,
  assertReopens,
  fillDisk,
  reachFileLimit,
  measureNode,
  growUnderLimit,
};
