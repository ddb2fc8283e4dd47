import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap, pointerOf, struct } from '../../src';
import { startProcess, underLimit } from '../support/actor';
import { expectCode, openHeap, pathOf, reopen, tempPath } from '../support/fixture';
import { copyOfOpen, rolledBack } from '../support/model';

const TOUCHER = require.resolve('./roles/toucher');
const Counter = struct({ count: 'u32' });

describe('protect', () => {
  let heap, page;
  beforeEach(() => {
    heap = openHeap();
    page = heap.malloc(Heap.pageSize, { align: Heap.pageSize });
    heap.write(page, 'old');
  });

  function expectAllowed(access, { reads, writes }) {
    for (const write of writes) expectCode('HEAP_PROTECTED', write);
    for (const read of reads) {
      if (access === 'read') read();
      else expectCode('HEAP_PROTECTED', read);
    }
  }

  for (const access of ['read', 'none']) {
    it(`of the whole heap to '${access}' makes the calls that need more throw, in this handle only`, () => {
      const [map, tags, counter] = [heap.map('m'), heap.multiMap('t'), heap.findOrCreate('c', Counter)];
      const pool = heap.cachedAllocator('p', { chunkSize: 8, chunks: 1 });
      heap.protect(access);
      expectAllowed(access, {
        reads: [
          () => map.get('k'),
          () => tags.has('k'),
          () => counter.count,
          () => pool.poolDepth,
          () => heap.read(page),
          () => heap.view(page),
          () => heap.find('m'),
          () => heap.stats(),
          () => heap.verify(),
          () => heap.dump(),
        ],
        writes: [
          () => map.set('k', 1),
          () => tags.add('k', 1),
          () => (counter.count = 1),
          () => pool.malloc(1),
          () => heap.write(page, 'x'),
          () => heap.malloc(1),
          () => heap.free(page),
          () => heap.map('new'),
          () => heap.drop('m'),
        ],
      });
      openHeap(pathOf(heap)).map('m').set('k', 'other');
      heap.protect('readwrite');
      expect(map.rebind('k', 'mine')).to.equal('other');
    });

    it(`of one block to '${access}' guards that block only`, () => {
      const counter = heap.at(Counter, page);
      heap.bind('page', page);
      heap.protect(access, page);
      expectAllowed(access, {
        reads: [() => heap.read(page), () => heap.view(page), () => counter.count],
        writes: [
          () => heap.write(page, 'x'),
          () => counter.count++,
          () => heap.free(page),
          () => heap.realloc(page, 8),
          () => heap.drop('page'),
        ],
      });
      heap.write(heap.malloc(8), 'fine');
      expect([heap.find('page'), pointerOf(counter)]).to.deep.equal([page, page]);
      heap.protect('readwrite', page);
      expect(heap.drop('page')).to.equal(true);
    });
  }

  it('needs a live block that fills whole pages', () => {
    const odd = [
      heap.malloc(8),
      heap.malloc(0, { align: Heap.pageSize }),
      heap.malloc(Heap.pageSize + 8, { align: Heap.pageSize }),
    ];
    for (const ptr of odd) expect(() => heap.protect('read', ptr)).to.throw(RangeError, 'whole pages');
    expectCode('HEAP_BAD_POINTER', () => heap.protect('read', page + Heap.pageSize / 2));
    expect(() => heap.protect('write')).to.throw(TypeError);
  });

  it('does not make a read-only handle writable', () => {
    heap = reopen(heap, { readOnly: true });
    heap.protect('readwrite');
    expectCode('HEAP_READ_ONLY', () => heap.malloc(1));
  });

  for (const scope of ['heap', 'block']) {
    describe(`of the ${scope} to 'none' does not hinder`, () => {
      const protect = (access, handle = heap) => handle.protect(access, scope === 'block' ? page : undefined);
      const start = (handle = heap) => (protect('readwrite', handle), handle.read(page, 0, 3).toString());

      it('a commit or a rollback', () => {
        const view = heap.view(page);
        rolledBack(heap, () => (heap.write(page, 'bad'), protect('none')));
        expect(start()).to.equal('old');
        heap.transaction(() => (heap.write(page, 'new'), protect('none')));
        expect([start(), view.toString('latin1', 0, 3)]).to.deep.equal(['new', 'new']);
      });

      it('growth', () => {
        heap.view(page);
        protect('none');
        const far = (scope === 'block' ? heap : openHeap(pathOf(heap))).calloc(4 << 20, 1, 7);
        expectCode('HEAP_PROTECTED', () => heap.read(page));
        expect([start(), heap.view(far).at(-1)]).to.deep.equal(['old', 7]);
      });

      it('flushing, in the background or on demand, with what a view has written', async () => {
        heap = reopen(heap, { flushInterval: 1 });
        heap.view(page).write('new');
        heap.malloc(1);
        protect('none');
        await sleep(20);
        await heap.flush();
        heap.sync(page);
        expect(start(openHeap(copyOfOpen(heap)))).to.equal('new');
      });

      it('close', () => {
        // Not the fixture's handle, which lifts protection in order to verify.
        heap.close();
        const own = Heap.open(pathOf(heap));
        own.view(page).write('new');
        protect('none', own);
        own.close();
        expect(openHeap(pathOf(heap)).read(page, 0, 3).toString()).to.equal('new');
      });
    });
  }

  describe('in a child process', () => {
    const play = (role, args) => startProcess(TOUCHER, role, args, { wrapper: underLimit('-c 0') });
    const FAULTS = {
      "a write under 'read'": { access: 'read', how: 'write' },
      "a read under 'none'": { access: 'none', how: 'read' },
      'a write through a view that was made later, after growth': {
        access: 'read',
        how: 'write',
        isViewOld: false,
        grows: true,
      },
    };

    for (const scope of ['heap', 'block']) {
      for (const [name, args] of Object.entries(FAULTS)) {
        it(`faults on ${name}, with the ${scope} protected`, async () => {
          const child = play('touch', { path: pathOf(heap), scope, ...args });
          expect([await child.next(), await child.ended]).to.deep.equal(['touching', 'SIGSEGV']);
          expect(heap.read(heap.find('page'))[0]).to.equal(1);
        });
      }

      it(`allows a read under 'read', and a write once that of the ${scope} is lifted`, async () => {
        const reader = play('touch', { scope, access: 'read', how: 'read' });
        const writer = play('touch', { scope, access: 'none', how: 'write', lifts: true });
        expect([await reader.result(), await writer.result()]).to.deep.equal([1, 2]);
      });

      it(`refuses to write a block's own view into it, with the ${scope} protected`, async () => {
        expect(await play('writeOwnView', { scope }).result()).to.equal('HEAP_PROTECTED');
      });
    }

    it('faults in a heap with no file, too', async () => {
      const child = play('touch', { scope: 'block', access: 'read', how: 'write' });
      expect([await child.next(), await child.ended]).to.deep.equal(['touching', 'SIGSEGV']);
    });

    it('ends with its block', async () => {
      expect(await play('reusePages', { path: tempPath() }).result()).to.equal(true);
    });
  });
});
