// Calls that are cut short, or that go on after their handle has gone. Some would end the process that runs them.
const { throws } = require('node:assert');
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { constants, existsSync, open, openSync, read, readFileSync, rmSync } = require('node:fs');
const { createServer } = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { runInNewContext } = require('node:vm');
const { Heap } = require('../../../dist');
const { EncodedKey } = require('../../../dist/encoding/keys');
const { system } = require('../../../dist/mapping/system');
const { startThread } = require('../../support/actor');
const { IS_WINDOWS } = require('../../support/platform');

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
  return [outcome, other.map('map').get('state'), other.core.store.connection.live.shared.seqlock.isChanging];
}

/** The second handle's exit marks the heap closed. A later listener then dies in a transaction of the first. */
function dieInExitListener({ path }) {
  const heap = Heap.open(path, { durability: 'process' });
  const map = heap.map('map').set('state', 'before');
  Heap.open(path);
  process.on('exit', () => {
    map.set('state', 'at exit');
    heap.sync();
    heap.transaction(() => map.set('state', 'uncommitted') && process.kill(process.pid, 'SIGKILL'));
  });
}

function rollBackInExitListener({ path }) {
  const heap = Heap.open(path, { durability: 'process' });
  const map = heap.map('map').set('state', 'before');
  process.on('exit', () => throws(() => heap.transaction(() => map.set('state', 'uncommitted').set({}))));
}

function openInExitListener({ path }) {
  process.on('exit', () => Heap.open(path, { durability: 'process' }).map('map').set('state', 'at exit'));
}

function exitInsideRead({ path }) {
  Heap.open(path, { durability: 'process' }).map('map').set('state', 'before');
  Heap.open(path, { readOnly: true }).transaction(() => process.exit(0));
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

/** Keeps the pool's one thread waiting for a pipe, until the result is called. */
function blockPool(path) {
  if (IS_WINDOWS) {
    const pipe = `\\\\.\\pipe\\everheap-test-${process.pid}`;
    const server = createServer().listen(pipe);
    const connected = once(server, 'connection');
    read(openSync(pipe, 'r'), () => {});
    return () => connected.then(([socket]) => (socket.destroy(), server.close()));
  }
  execFileSync('mkfifo', [`${path}.pipe`]);
  open(`${path}.pipe`, 'r', () => {});
  return () => openSync(`${path}.pipe`, 'w');
}

/** A flush waits in the thread pool while its heap is closed, and opened again. True if the new log has its commit. */
async function flushLate({ path }) {
  const old = Heap.open(path);
  const freePool = blockPool(path);
  const flushed = old.flush();
  await sleep(1);
  old.close();
  rmSync(`${path}-log`);
  const heap = Heap.open(path, { flushInterval: 1e9 });
  heap.map('map').set('state', 'committed');
  freePool();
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

/** A block that ends just before the size that this handle knows, whose last word reaches past it. */
function editWhileMappingMoves({ path }) {
  system.addressSpaceIsLimited = () => true;
  const [heap, other] = [Heap.open(path), Heap.open(path)];
  const known = heap.core.memory.size;
  const ptr = other.calloc(4 << 20, 1);
  heap.write(ptr, 'abc', known - ptr - 3);
  return other.read(ptr, known - ptr - 3, 3).toString();
}

/** A byte stream moves a view's memory to a buffer that the heap knows nothing of. */
async function readMovedView({ path }) {
  const moved = await (async () => {
    const heap = Heap.open(path);
    const start = (stream) => stream.enqueue(heap.view(heap.calloc(100, 1, 7)));
    const { value } = await new ReadableStream({ type: 'bytes', start }).getReader().read();
    heap.close();
    return value;
  })();
  for (let round = 0; round < 3; round++) await sleep(10, globalThis.gc());
  return moved[0];
}

/** A timeout of `vm` runs no `catch` and no `finally`. */
async function flushAfterTimeout({ path }) {
  const heap = Heap.open(path);
  const map = heap.map('map');
  let isInside = false;
  const spin = () =>
    heap.transaction(() => {
      for (isInside = true; ;);
    });
  for (let timeout = 50; !isInside; timeout *= 2) throws(() => runInNewContext('spin()', { spin }, { timeout }));
  map.set('state', 'never committed');
  return heap.flush().then(
    () => 'flushed',
    (error) => error.code,
  );
}

/** A flush of a heap with no log waits in the thread pool while that heap is closed and removed. */
async function removeBeforeFlush({ path }) {
  const heap = Heap.open(path, { durability: 'process' });
  const freePool = blockPool(path);
  const flushed = heap.flush();
  await sleep(1);
  heap.close();
  try {
    Heap.remove(path);
  } finally {
    freePool();
  }
  await flushed;
  return existsSync(path);
}

module.exports = {
  readMovedView,
  flushAfterTimeout,
  removeBeforeFlush,
  overflowStack,
  failToExit,
  dieInExitListener,
  rollBackInExitListener,
  appendLarge,
  terminateFailingCommit,
  flushLate,
  probeWhileMappingMoves,
  editWhileMappingMoves,
  openInExitListener,
  exitInsideRead,
};
