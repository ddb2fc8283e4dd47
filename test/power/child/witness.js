const { join } = require('node:path');
const { Heap } = require('../../../dist');
const { pattern, stateOf, VIEWED } = require('./operations');
const shim = require('./shim');

const NEVER = 1e7;

/** A handle that writes into the trace each state that it commits, and each promise that it is given. */
class Witness {
  /** With no background flush unless it is asked for: what has not been acknowledged then stays at risk. */
  constructor(options = {}, name = 'x.heap') {
    if (options.durability === 'process') shim.note('tolerate', { outcome: 'HEAP_UNCLEAN' });
    this.path = join(process.env.SHIM_FOLDER, name);
    this.heap = Heap.open(this.path, { flushInterval: NEVER, ...options });
    this.durability = this.heap.core.store.connection.durability;
    this.noteState();
    this.acknowledge();
  }

  noteState() {
    shim.note('state', { state: stateOf(this.heap) });
  }

  acknowledge() {
    if (this.durability !== 'process') shim.note('durable');
  }

  commit(operation) {
    operation(this.heap);
    this.noteState();
    if (this.durability === 'commit') this.acknowledge();
  }

  /** One commit of about so many bytes. */
  write(bytes = 600) {
    const { commits } = this.heap.stats();
    this.commit((heap) =>
      heap.transaction(() => {
        heap.drop(`block ${commits % 3}`);
        heap.findOrCreate(`block ${commits % 3}`, bytes, (ptr) => heap.write(ptr, pattern(bytes, commits)));
        // The kernel may write a page back in the middle of a transaction too.
        shim.note('moment');
        heap.map('counts').set(commits % 5, commits);
      }),
    );
  }

  /** Fills a block through a view. `promise` is to make that durable. */
  fillView(byte, promise) {
    this.commit((heap) => heap.findOrCreate(VIEWED, 10_000));
    const ptr = this.heap.find(VIEWED);
    this.heap.view(ptr).fill(byte);
    promise(ptr);
    shim.note('viewed', { byte });
  }

  sync(ptr) {
    this.heap.sync(ptr);
    this.acknowledge();
  }

  async flush() {
    await this.heap.flush();
    this.acknowledge();
  }

  close() {
    const isLast = this.heap.refCount === 1;
    this.heap.close();
    if (isLast) Witness.noteClosed();
    else this.acknowledge();
  }

  static noteClosed() {
    shim.note('durable');
    shim.note('tolerate', {});
  }
}

/** Ends the process as a kill would, with the page cache intact. */
function die() {
  shim.note('moment');
  process.kill(process.pid, 'SIGKILL');
}

/** Blocks the event loop until the process has made so many syncs in all, or one has failed. */
function awaitSyncs(count) {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  while (shim.syncs() < count && !shim.hasStruck()) Atomics.wait(cell, 0, 0, 1);
}

module.exports = { awaitSyncs, die, Witness };
