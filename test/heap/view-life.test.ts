import { constants } from 'node:os';
import { expect } from 'chai';
import { system } from '../../src/mapping/system';
import { expectCode, openHeap, reopen } from '../support/fixture';
import { copyOfOpen, rolledBack } from '../support/model';

describe('the life of a view', () => {
  let heap, ptr, view;
  beforeEach(() => {
    heap = openHeap();
    ptr = heap.calloc(16, 1);
    view = heap.view(ptr);
  });

  it('shows the block itself, also after the heap has grown', () => {
    heap.malloc(20 << 20);
    heap.write(ptr, 'ab');
    view.write('cd', 2);
    expect([view.toString('latin1', 0, 4), heap.read(ptr, 0, 4).toString()]).to.deep.equal(['abcd', 'abcd']);
    expect(structuredClone(view).buffer.byteLength).to.equal(16);
  });

  it('reaches the log with sync, and the file with close', () => {
    view.fill(1);
    expect(openHeap(copyOfOpen(heap)).read(ptr)).to.deep.equal(Buffer.alloc(16, 1));
    view.fill(2);
    expect(reopen(heap).read(ptr)).to.deep.equal(Buffer.alloc(16, 2));
  });

  const ends = {
    free: () => heap.free(ptr),
    drop: () => heap.bind('x', ptr) && heap.drop('x'),
    'a realloc that moves': () => heap.realloc(ptr, 5000),
    'the rollback of its malloc': () => rolledBack(heap, () => (view = heap.view(heap.malloc(16)))),
    close: () => heap.close(),
  };
  for (const [name, end] of Object.entries(ends)) {
    it(`ends with ${name}`, () => {
      end();
      expect(view.length).to.equal(0);
    });
  }

  for (const name of ['free', 'drop', 'a realloc that moves']) {
    it(`ends with ${name}, though the sync after that commit times out`, () => {
      heap.bind('x', ptr);
      heap = reopen(heap, { durability: 'commit' });
      view = heap.view(ptr);
      const { flushLog } = system;
      system.flushLog = () => {
        throw { errno: constants.errno.ETIMEDOUT, syscall: 'locking the log' };
      };
      try {
        expectCode('HEAP_LOCK_TIMEOUT', name === 'drop' ? () => heap.drop('x') : ends[name]);
      } finally {
        system.flushLog = flushLog;
      }
      expect(view.length).to.equal(0);
      heap.unbind('x');
    });
  }
});
