// Another handle acts at the worst moment, between two system calls of this one or during one.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { system } from '../../../src/mapping/system';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';

const real = { ...system };

/** Runs `meddle` with the arguments of the next such call, once that has returned or failed. */
function afterNext(name, meddle) {
  system[name] = (...args) => {
    system[name] = real[name];
    try {
      return real[name](...args);
    } finally {
      meddle(...args);
    }
  };
}

describe('a race', () => {
  afterEach(() => Object.assign(system, real));

  it('with an open that changes the durability is not taken for a replaced file', () => {
    const heap = Heap.open(tempPath());
    // The new durability with the old checksum, as a read gives that overlaps the write.
    const tear = (_file, header) => (header[22] = 2);
    afterNext('read', tear);
    heap.sync();
    afterNext('read', tear);
    heap.close();
    expect(openHeap(pathOf(heap)).core.store.connection.found).to.equal('closed');
  });

  it('between Heap.remove and the creation of a heap leaves that heap its side files', () => {
    const path = tempPath();
    let heap;
    afterNext('openFile', () => (heap = openHeap(path)));
    expectCode('HEAP_BUSY', () => Heap.remove(path));
    expect(existsSync(`${path}-log`)).to.equal(true);
    heap.close();
    rmSync(path);
    Heap.remove(path);
    expect(readdirSync(dirname(path))).to.deep.equal([]);
  });

  it('between a creation that fails and another leaves that heap its side files', () => {
    const path = tempPath();
    let heap;
    system.reserve = () => {
      Object.assign(system, real);
      // The next look at a side file is the clean-up's. Another open can get in only once the live file has gone.
      afterNext('openFile', () => existsSync(path) || (heap = openHeap(path)));
      throw { errno: constants.errno.ENOSPC, syscall: 'fallocate' };
    };
    expectCode('HEAP_NO_SPACE', () => Heap.open(path));
    heap ??= openHeap(path);
    expect(readdirSync(dirname(path))).to.have.length(3);
    heap.sync();
  });

  it('between a flush and the close of a heap with no log leaves no sync in doubt', async () => {
    const heap = Heap.open(tempPath(), { durability: 'process' });
    heap.map('map').set('key', 'value');
    let copies = 0;
    system.copy = (...args) => (copies++, real.copy(...args));
    afterNext('syncAsync', () => queueMicrotask(() => heap.close()));
    await heap.flush();
    expect([heap.core.store.isClosed, copies]).to.deep.equal([true, 0]);
  });
});
