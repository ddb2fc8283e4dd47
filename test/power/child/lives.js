// What a process does from its start to its end: `node lives.js NAME OPTIONS`, under the shim.
const { cpSync, statSync } = require('node:fs');
const { Heap, HeapError } = require('../../../dist');
const { system } = require('../../../dist/mapping/system');
const { compact, upgrade } = require('../../../dist/inspect');
const { operations, stateOf, times } = require('./operations');
const shim = require('./shim');
const { awaitSyncs, die, Witness } = require('./witness');

const lives = {
  async everyOperation({ durability, name }) {
    const witness = new Witness({ durability }, name);
    for (const [index, operation] of Object.values(operations).entries()) {
      witness.commit(operation);
      if (index % 8 === 3) await witness.flush();
      if (index % 8 === 7) witness.sync();
    }
    witness.close();
  },

  /** Goes round the log several times, once with a record that is larger than all of it. */
  laps({ durability }) {
    const [first, second] = [new Witness({ durability }), new Witness()];
    times(30, (index) => {
      const witness = index % 2 ? first : second;
      witness.write(index === 4 ? 300_000 : index % 5 === 0 ? 50_000 : 25_000);
      if (index % 7 === 6) witness.sync();
    });
    second.close();
    first.write();
    first.close();
  },

  /** Leaves the heap open, with commits in the base, in the synced log, in the unsynced log and in the buffer. */
  diesBusy({ durability, checksums }) {
    const witness = new Witness({ durability, checksums });
    const syncs = shim.syncs();
    witness.write(140_000);
    if (durability !== 'process') awaitSyncs(syncs + 3);
    witness.write();
    witness.sync();
    times(3, () => witness.write(15_000));
    witness.write();
    die();
  },

  brief({ durability, checksums }) {
    const witness = new Witness({ durability, checksums });
    witness.write();
    witness.sync();
    witness.write();
    witness.close();
  },

  twice(options) {
    times(2, () => lives.brief(options));
  },

  /** Makes one of each kind of sync, and the same ones in every run. */
  eventful({ durability }) {
    const witness = new Witness({ durability });
    const syncs = shim.syncs();
    witness.write(140_000);
    if (durability !== 'process') awaitSyncs(syncs + 3);
    witness.write();
    witness.sync();
    witness.write();
    witness.close();
    lives.brief({ durability });
  },

  opensAndDies({ durability }) {
    new Witness({ durability }).write();
    die();
  },

  changesDurability() {
    for (const durability of ['periodic', 'process', 'commit']) lives.brief({ durability });
    const first = new Witness();
    const second = new Witness({ durability: 'periodic' });
    first.heap.close();
    second.close();
  },

  views({ durability }) {
    const [first, second] = [new Witness({ durability }), new Witness()];
    first.fillView(1, (ptr) => first.sync(ptr));
    first.fillView(2, () => second.sync());
    first.fillView(3, () => first.heap.transaction(() => first.heap.sync()));
    first.fillView(4, () => first.close());
    second.fillView(5, () => second.close());
    new Witness().write();
    die();
  },

  blocksItsEventLoop() {
    const witness = new Witness({ flushInterval: 5 });
    times(2, () => {
      const syncs = shim.syncs();
      witness.commit((heap) => heap.map(`after ${syncs} syncs`));
      awaitSyncs(syncs + 1);
      witness.acknowledge();
    });
    die();
  },

  exitsWithoutClosing({ durability }) {
    const witness = new Witness({ durability });
    witness.write();
    process.on('exit', () => {
      Witness.noteClosed();
      if (durability === 'process') shim.note('tolerate', { outcome: 'HEAP_UNCLEAN' });
      witness.write();
      Witness.noteClosed();
    });
  },

  viewsInExitListener() {
    process.on('exit', () => {
      const witness = new Witness({ durability: 'process' });
      witness.fillView(1, () => witness.close());
    });
  },

  /** The copy is not synced, so nothing is promised of it until it has been opened. */
  opensACopy({ from }) {
    shim.note('tolerate', { outcome: 'anything' });
    cpSync(from, process.env.SHIM_FOLDER, { recursive: true });
    const witness = new Witness();
    shim.note('tolerate', {});
    witness.write();
    witness.close();
  },

  async backsUpAndRemoves() {
    const path = `${process.env.SHIM_FOLDER}/x.heap`;
    const source = Heap.memory();
    for (const round of [1, 2]) {
      source.map('rounds').set(round, round);
      shim.note('state', { state: stateOf(source).replace('process', 'periodic') });
      await source.backup(path, { overwrite: true });
      shim.note('durable');
      lives.brief({});
    }
    Heap.remove(path);
    shim.note('state', { state: 'HEAP_NOT_FOUND' });
    shim.note('durable');
  },

  compacts() {
    compact(`${process.env.SHIM_FOLDER}/x.heap`);
  },

  upgrades() {
    const path = `${process.env.SHIM_FOLDER}/x.heap`;
    upgrade(path);
    const heap = Heap.open(path, { readOnly: true });
    shim.note('state', { state: stateOf(heap) });
    shim.note('durable');
  },

  /** The feature of checksums stands in for any, which is sound in an empty heap. */
  requiresAFeature() {
    const witness = new Witness({ checksums: false });
    witness.commit((heap) => heap.core.store.requireFeature(1));
    witness.acknowledge();
    die();
  },

  async flushesTogether() {
    const { heap } = new Witness();
    const map = heap.map('map');
    const before = shim.syncs();
    await Promise.all(Array.from({ length: 100 }, (_, key) => (map.set(key, key), heap.flush())));
    const together = shim.syncs() - before;
    await heap.flush();
    shim.note('result', { together, withNothingNew: shim.syncs() - before - together });
  },

  growsUnderSignals() {
    shim.interruptAbove(100_000);
    const witness = new Witness({ initialSize: 300_001 });
    witness.write(400_000);
    const { size, blocks } = statSync(witness.path);
    shim.note('result', { size, reserved: blocks * 512 });
  },

  /** Records each store of each operation. */
  steps({ durability }) {
    const witness = new Witness({ durability });
    shim.step(true);
    for (const [name, operation] of Object.entries(operations)) {
      shim.note('operation', { name });
      witness.commit(operation);
    }
    shim.note('operation', { name: 'sync' });
    witness.sync();
    shim.note('operation', { name: 'close' });
    witness.close();
  },

  /** Records each store of an open, with the recovery in it. */
  stepsThroughOpen({ durability }) {
    shim.step(true);
    shim.note('operation', { name: 'open' });
    new Witness({ durability });
    die();
  },
};

async function main(name, { fault, remounted, mayBeRefused, ...options }) {
  shim.nameCallers();
  shim.note('start');
  if (remounted) {
    const { identityOf } = system;
    const id = `mount of ${process.pid}`;
    system.identityOf = (file) => ({ ...identityOf(file), mountId: id, superblockId: id });
  }
  if (options.unmappedBase) shim.refuseToMapBase();
  if (fault) shim.fail('sync', fault.nth, fault.code);
  try {
    await lives[name](options);
  } catch (error) {
    // With no log, a heap whose sync has failed does not open again.
    const isRefused = error.code === 'HEAP_UNCLEAN' && error.message.includes('a write to the disk has failed');
    const isExpected = (fault && error.code === 'HEAP_IO') || (isRefused && (fault || mayBeRefused));
    if (!(error instanceof HeapError && isExpected)) throw error;
  }
}

main(process.argv[2], JSON.parse(process.argv[3]));
