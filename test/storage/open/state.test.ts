// The table of states in docs/architecture.md.
import { rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { copyHeap, filesBeside, killedHeap, tellsKillsApart } from '../../support/heap-files';

const NO_LOG = { durability: 'process' };

function written() {
  const heap = openHeap();
  heap.map('map').set('state', 'before');
  return heap;
}

function closedHeap() {
  const heap = written();
  heap.close();
  return pathOf(heap);
}

async function withoutItsLog() {
  const path = await killedHeap();
  rmSync(`${path}-log`);
  return path;
}

const OPENED = {
  'is closed': ['closed', closedHeap],
  'has another writer': ['in use', () => pathOf(written())],
  'was killed': ['killed', () => killedHeap()],
  'was killed, and has no log': ['killed', () => killedHeap(NO_LOG)],
  'was killed, and then copied': ['needs a rebuild', async () => copyHeap(await killedHeap())],
};

const UNRECOVERABLE = {
  'has lost its log': [/are missing/, withoutItsLog],
  'has no log, and was copied': [/has been copied/, async () => copyHeap(await killedHeap(NO_LOG))],
};

describe('a writable and a read-only open agree on the state of a heap that', () => {
  for (const [what, [state, make]] of Object.entries(OPENED)) {
    it(`${what}: ${state}`, async () => {
      const path = await make();
      for (const readOnly of [true, false]) {
        const heap = openHeap(path, { readOnly });
        const { found, durability } = heap.core.store.connection;
        const isInDoubt = state === 'killed' && durability !== 'process' && !tellsKillsApart(heap);
        expect([found, heap.map('map').get('state')]).to.deep.equal([isInDoubt ? 'needs a rebuild' : state, 'before']);
        heap.close();
      }
    });
  }

  it('is an empty file: new', () => {
    const path = tempPath();
    writeFileSync(path, '');
    expectCode('HEAP_NOT_FOUND', () => Heap.open(path, { readOnly: true }));
    expectCode('HEAP_NOT_FOUND', () => Heap.open(path, { create: false }));
    expect(openHeap(path).core.store.connection.found).to.equal('new');
  });

  for (const [what, [reason, make]] of Object.entries(UNRECOVERABLE)) {
    it(`${what}: unrecoverable, and left as it is`, async () => {
      const path = await make();
      const before = filesBeside(path);
      for (const readOnly of [true, false]) {
        expect(expectCode('HEAP_UNCLEAN', () => Heap.open(path, { readOnly })).message).to.match(reason);
      }
      expect(filesBeside(path)).to.deep.equal(before);
    });
  }
});
