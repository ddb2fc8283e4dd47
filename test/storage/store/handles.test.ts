import { dirname } from 'node:path';
import { expect } from 'chai';
import { Heap, struct } from '../../../src';
import { lookForLeaks } from '../../soak/leaks';
import { killActors } from '../../support/actor';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { needs } from '../../support/platform';

const Cell = struct({ value: 'u32' });

/** A call of each member of a heap that has a block at `ptr`. */
function callsOn(heap, ptr) {
  const calls = {
    refCount: () => heap.refCount,
    flush: () => heap.flush(),
    backup: () => heap.backup(tempPath()),
  };
  const argumentsOf = {
    malloc: [8],
    calloc: [1, 8],
    realloc: [ptr, 16],
    availChunks: [8],
    write: [ptr, 'x'],
    bind: ['name', ptr],
    tryBind: ['name', ptr],
    findOrCreate: ['name', 8],
    transaction: [() => 1],
    protect: ['read'],
    create: [Cell],
    at: [Cell, ptr],
    cachedAllocator: ['name', { chunkSize: 8, chunks: 1 }],
  };
  for (const name of ['free', 'sizeOf', 'read', 'view', 'sync']) argumentsOf[name] = [ptr];
  for (const name of ['find', 'unbind', 'drop', 'map', 'multiMap']) argumentsOf[name] = ['name'];
  for (const name of ['bindings', 'stats', 'verify', 'dump']) argumentsOf[name] = [];
  for (const [name, args] of Object.entries(argumentsOf)) calls[name] = () => heap[name](...args);
  return calls;
}

function callsOnMap(map) {
  const calls = { size: () => map.size, capacity: () => map.capacity, forEach: () => map.forEach(() => {}) };
  for (const name of ['get', 'has', 'delete', 'unbind']) calls[name] = () => map[name]('key');
  for (const name of ['set', 'bind', 'tryBind', 'rebind']) calls[name] = () => map[name]('key', 1);
  for (const name of ['clear', 'sweep', 'keys', 'values', 'entries']) calls[name] = () => map[name]();
  return { ...calls, update: () => map.update('key', () => 1) };
}

async function expectClosed(calls) {
  for (const [name, call] of Object.entries(calls)) {
    const failure = await Promise.resolve()
      .then(call)
      .catch((error) => error);
    expect(failure?.code, `${name}: ${failure}`).to.equal('HEAP_CLOSED');
  }
}

describe('a handle that is closed', () => {
  afterEach(killActors);

  for (const readOnly of [false, true]) {
    it(`refuses every call, and has empty views${readOnly ? ', read-only' : ''}`, async () => {
      const first = openHeap();
      first.map('map').set(1, 1).set(2, 2);
      const ptr = first.malloc(8);
      const heap = openHeap(pathOf(first), { readOnly });
      const [map, view] = [heap.map('map'), heap.view(ptr)];
      const [part, unstarted, started] = [view.subarray(2), map.values(), map.entries()];
      started.next();
      heap.close();
      heap.close();
      await expectClosed(callsOn(heap, ptr));
      await expectClosed(callsOnMap(map));
      await expectClosed({ unstarted: () => unstarted.next(), started: () => started.next() });
      expect([view.length, part.length, view[0]]).to.deep.equal([0, 0, undefined]);
    });
  }

  it('by user code in the middle of a call, does no harm', () => {
    const path = tempPath();
    const closing = (heap, result) => (heap.close(), result);
    const codec = (heap) => ({ name: 'closes', encode: () => closing(heap, Uint8Array.of(1)), decode: () => 1 });
    const trap = (heap) => Object.defineProperty({}, 'field', { enumerable: true, get: () => closing(heap, 1) });
    const calls = [
      (heap) => heap.map('map').set('key', trap(heap)),
      (heap) => heap.map('values', { values: codec(heap) }).set('key', 1),
      (heap) => heap.map('keys', { keys: codec(heap) }).get('key'),
      (heap) => heap.map('map').forEach(() => heap.close()),
    ];
    for (const call of calls) {
      const heap = Heap.open(path);
      heap.map('map').set(1, 1).set(2, 2);
      expectCode('HEAP_CLOSED', () => call(heap));
    }
    const heap = openHeap(path);
    expectCode('HEAP_BUSY', () => heap.map('map').update(1, () => heap.close()));
    expect(heap.map('map').size).to.equal(2);
  });

  it('lets a flush and a backup that were under way finish', async () => {
    for (const durability of ['periodic', 'process']) {
      const [heap, backup] = [Heap.open(tempPath(), { durability }), tempPath()];
      heap.map('map').set('state', 'x'.repeat(1_000_000));
      const underWay = [heap.flush(), heap.backup(backup)];
      heap.close();
      await Promise.all(underWay);
      expect(openHeap(backup).map('map').get('state')).to.have.length(1_000_000);
    }
  });

  it('leaves no descriptor, thread or mapping behind', async function () {
    needs(this, 'Linux');
    await lookForLeaks({ folder: dirname(tempPath()), opens: 100 });
  });
});
