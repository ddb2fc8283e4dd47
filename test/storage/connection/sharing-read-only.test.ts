import { chmodSync, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { killActors, startProcess } from '../../support/actor';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { killedHeap, copyHeap, filesBeside } from '../../support/heap-files';
import { requiring } from '../../support/platform';

const SHARERS = require.resolve('../roles/sharers');

describe('a read-only handle', () => {
  afterEach(killActors);

  it('creates nothing', () => {
    const path = tempPath('missing/x.heap');
    expectCode('HEAP_NOT_FOUND', () => Heap.open(path, { readOnly: true }));
    expect(existsSync(dirname(path))).to.equal(false);
  });

  it('refuses every change, and leaves every byte of every file as it was', () => {
    const writer = openHeap();
    writer.map('map').set('state', 'before');
    const ptr = writer.findOrCreate('block', 8);
    writer.close();
    const before = filesBeside(pathOf(writer));
    const heap = openHeap(pathOf(writer), { readOnly: true });
    const map = heap.map('map');
    const changes = [() => heap.malloc(1), () => heap.free(ptr), () => heap.write(ptr, 'x'), () => heap.drop('map')];
    for (const change of [...changes, () => map.set('a', 1), () => map.clear()]) expectCode('HEAP_READ_ONLY', change);
    expectCode('HEAP_NOT_FOUND', () => heap.map('other'));
    heap.view(ptr).fill(1);
    heap.sync();
    heap.close();
    expect(filesBeside(pathOf(writer))).to.deep.equal(before);
  });

  it('follows writers that come and go', () => {
    const first = openHeap();
    first.map('map');
    first.close();
    const map = openHeap(pathOf(first), { readOnly: true }).map('map');
    for (const durability of ['periodic', 'process', 'commit']) {
      const writer = openHeap(pathOf(first), { durability });
      writer.map('map').set(durability, 'x'.repeat(300_000));
      expect(map.get(durability)).to.have.length(300_000);
      writer.close();
      expect(map.get(durability)).to.have.length(300_000);
    }
  });

  for (const durability of ['periodic', 'process']) {
    for (const bulk of [0, 3000]) {
      it(`rolls back a dead writer's ${bulk + 1} changes in private, with durability '${durability}'`, async () => {
        const path = await killedHeap({ durability }, bulk);
        const before = filesBeside(path);
        const heap = openHeap(path, { readOnly: true });
        expect([...heap.map('map')]).to.deep.equal([['state', 'before']]);
        expect(heap.verify().problems).to.deep.equal([]);
        expect(filesBeside(path)).to.deep.equal(before);
        openHeap(path).map('map').set('state', 'later');
        expect([...heap.map('map')]).to.deep.equal([['state', 'later']]);
      });
    }
  }

  it('gets past a writer that dies while another, idle one is open', async () => {
    const idle = openHeap();
    idle.map('map');
    const map = openHeap(pathOf(idle), { readOnly: true }).map('map');
    const holder = startProcess(SHARERS, 'holdLock', { path: pathOf(idle), bulk: 3000 });
    await holder.next();
    await holder.kill();
    expect([...map]).to.deep.equal([['state', 'before']]);
    idle.map('map').set('state', 'later');
    expect([...map]).to.deep.equal([['state', 'later']]);
  });

  it('rebuilds in private, lets a writer rebuild the file, and then follows it', async () => {
    const path = copyHeap(await killedHeap());
    const before = filesBeside(path);
    const heap = openHeap(path, { readOnly: true });
    const map = heap.map('map');
    expect(heap.core.store.connection.found).to.equal('needs a rebuild');
    expect(map.get('state')).to.equal('before');
    expect(filesBeside(path)).to.deep.equal(before);
    const writer = openHeap(path);
    expect(writer.core.store.connection.found).to.equal('needs a rebuild');
    expect(map.get('state')).to.equal('before');
    writer.map('map').set('state', 'x'.repeat(1_000_000));
    expect(map.get('state')).to.have.length(1_000_000);
  });

  describe('that may not write to the files', () => {
    requiring('file modes');
    const options = { mode: 0o644 };

    /** Whoever runs the tests, the reader that this returns the arguments for cannot write. */
    function withoutPermission(path) {
      chmodSync(dirname(path), 0o755);
      chmodSync(path, 0o444);
      return { path, options: { readOnly: true, lockTimeout: 30_000 }, unprivileged: true };
    }

    it('sees committed states only, beside a busy writer', async () => {
      const path = tempPath();
      await startProcess(SHARERS, 'rewrite', { path, options }).next();
      const observer = startProcess(SHARERS, 'watch', { ...withoutPermission(path), states: 30 });
      expect(await observer.result()).to.deep.equal([]);
    });

    it('waits for a live holder, and gets past it once it is dead', async () => {
      const path = tempPath();
      const holder = startProcess(SHARERS, 'holdLock', { path, options, bulk: 3000 });
      await holder.next();
      const args = { ...withoutPermission(path), options: { readOnly: true, lockTimeout: 50 } };
      const reader = startProcess(SHARERS, 'answer', args);
      expect(await reader.next()).to.equal('HEAP_LOCK_TIMEOUT');
      await holder.kill();
      reader.tell();
      expect(await reader.next()).to.equal('before');
    });
  });
});
