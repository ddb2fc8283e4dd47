// Calls that are cut short, or that go on after their handle has gone. Some would end the process that runs them.
const { execFileSync } = require('node:child_process');
const { constants, open, openSync, readFileSync, rmSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../../dist');
const { EncodedKey } = require('../../../dist/encoding/keys');
const { system } = require('../../../dist/mapping/system');
const { startThread } = require('../../support/actor');

/** Writes at every depth until the stack overflows, then once more. Returns what a second handle reads. */
function overflowStack({ path }) {
  const [heap, other] = [Heap.open(path), Heap.open(path)];
  const map = heap.map('map').set('state', 'before');
  const dive = (depth) => map.set('depth', depth) && dive(depth + 1) + 1;
  // On the way back up, each call has a little more stack than the last, so one overflows at each step of a write.
  const climb = () => {
    try {
      climb();
    } catch {
      map.set('climbing', 'up');
    }
  };
  try {
    dive(0);
  } catch {
    climb();
  }
  map.set('state', 'after');
  return [other.map('map').get('state'), other.verify().problems];
}

/** The throw of an exit listener comes out of `process.exit`, into a transaction that has been rolled back. */
function failToExit({ path }) {
  const [heap, other] = [Heap.open(path), Heap.open(path)];
  const map = heap.map('map').set('state', 'before');
  process.once('exit', () => map.set('state', 'at exit') && other.missing());
  let outcome = 'committed';
  try {
    heap.transaction(() => {
      map.set('state', 'uncommitted');
      try {
        process.exit(0);
      } catch {
        // The callback goes on, as if nothing had happened.
      }
    });
  } catch (error) {
    outcome = error.code;
  }
  return [outcome, other.map('map').get('state'), other.core.store.session.live.head.isChanging];
}

function appendLarge({ path }, { say, hear }) {
  const heap = Heap.open(path, { lockTimeout: 0, initialSize: 1 << 20, flushInterval: 1e9 });
  say('open');
  hear();
  heap.transaction(() => (heap.calloc(50_000, 1), say('committing')));
}

/** Terminates a worker whose commit is waiting, in the addon, for a lock on the log that it will never get. */
async function terminateFailingCommit({ path }) {
  const worker = startThread(__filename, 'appendLarge', { path });
  await worker.next();
  const log = system.openFile(`${path}-log`, constants.O_RDWR, 0);
  system.tryLock(log, 0, true);
  worker.tell();
  await worker.next();
  await sleep(200);
  await worker.kill();
  system.closeFile(log);
  return Heap.open(path).stats().commits;
}

/** A flush waits in the thread pool while its heap is closed, and opened again. True if the new log has its commit. */
async function flushLate({ path }) {
  const old = Heap.open(path);
  const pipe = `${path}.pipe`;
  execFileSync('mkfifo', [pipe]);
  // The pool's one thread waits here until the pipe has a writer.
  open(pipe, 'r', () => {});
  const flushed = old.flush();
  await sleep(1);
  old.close();
  rmSync(`${path}-log`);
  const heap = Heap.open(path, { flushInterval: 1e9 });
  heap.map('map').set('state', 'committed');
  openSync(pipe, 'w');
  await flushed;
  await heap.flush();
  return readFileSync(`${path}-log`).includes('committed');
}

function keysOfOneHash(heap) {
  const key = new EncodedKey(heap.core.memory.secret, '');
  for (let keys = new Map(), number = 0; ; number++) {
    const { hash } = key.set(number);
    if (keys.has(hash)) return [keys.get(hash), number];
    keys.set(hash, number);
  }
}

/** The first look at what another handle has added moves the mapping, in the middle of a probe. */
function probeWhileMappingMoves({ path }) {
  system.addressSpaceIsLimited = () => true;
  const [heap, other] = [Heap.open(path), Heap.open(path)];
  const map = heap.map('map').set('first', 1);
  map.get('first');
  const [present, absent] = keysOfOneHash(heap);
  other.malloc(4 << 20);
  other.map('map').set(present, 'x'.repeat(5000));
  return [map.has(absent), map.has(present)];
}

module.exports = { overflowStack, failToExit, appendLarge, terminateFailingCommit, flushLate, probeWhileMappingMoves };
