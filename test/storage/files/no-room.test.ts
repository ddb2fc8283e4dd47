import { statSync } from 'node:fs';
import { expect } from 'chai';
import { canRun, killActors, startProcess, underLimit, WITH_OWN_MOUNTS } from '../../support/actor';
import { expectCode, openHeap, tempPath } from '../../support/fixture';
import { needs } from '../../support/platform';
import { assertReopens, assertStillWorks, fillUntil } from '../roles/cramped';

const CRAMPED = require.resolve('../roles/cramped');
const MIB = 2 ** 20;

describe('with no room left, a handle can still read, delete and write, and the heap reopens', () => {
  afterEach(killActors);

  for (const type of ['tmpfs', 'ext4']) {
    for (const durability of ['periodic', 'process']) {
      it(`on a full ${type} disk, with durability '${durability}' (needs the right to mount one)`, async function () {
        if (!canRun(WITH_OWN_MOUNTS)) this.skip();
        const args = { folder: tempPath('disk'), type, durability };
        const entries = await startProcess(CRAMPED, 'fillDisk', args, { wrapper: WITH_OWN_MOUNTS }).result();
        if (entries === null) this.skip();
        expect(entries).to.be.above(500);
      });
    }
  }

  it('at maxSize', () => {
    const [path, maxSize] = [tempPath(), 1_000_001];
    const heap = openHeap(path, { maxSize });
    const count = fillUntil('HEAP_FULL', heap.map('map')) - 50;
    expect(count).to.be.above(750);
    for (let key = count; heap.map('map').delete(key);) key++;
    expect(expectCode('HEAP_FULL', () => heap.malloc(MIB)).message).to.include(`maxSize is ${maxSize}`);
    assertStillWorks(heap, count);
    heap.close();
    assertReopens(path, count, { maxSize });
    expect(statSync(path).size).to.be.at.most(maxSize);
    assertReopens(path, count, { maxSize: 128 * 1024 });
    openHeap(path).malloc(MIB);
  });

  it('under ulimit -f', async function () {
    needs(this, 'ulimit');
    await startProcess(CRAMPED, 'reachFileLimit', { path: tempPath() }, { wrapper: underLimit('-f 4096') }).result();
  });

  it('under ulimit -v', async function () {
    needs(this, 'Linux');
    // Or each thread's malloc would take 64 MiB of the limit, at a moment of its own choosing.
    const oneArena = ['env', 'MALLOC_ARENA_MAX=1'];
    const limit = (await startProcess(CRAMPED, 'measureNode', {}, { wrapper: oneArena }).result()) + 350 * MIB;
    const wrapper = [...oneArena, ...underLimit(`-v ${Math.ceil(limit / 1024)}`)];
    await startProcess(CRAMPED, 'growUnderLimit', { path: tempPath(), tooLarge: 600 * MIB }, { wrapper }).result();
    await startProcess(CRAMPED, 'exhaustAddressSpace', { path: tempPath() }, { wrapper }).result();
  });
});
