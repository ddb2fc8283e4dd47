import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { system } from '../../../src/mapping/system';
import { startProcess } from '../../support/actor';
import { everheap, succeeds } from '../../support/command';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { killedHeap, copyHeap } from '../../support/heap-files';
import { Disk, fillUp, mount, mountOverlay, mountTmpfs, run, useVolumes } from '../../support/volumes';

const SHARERS = require.resolve('../roles/sharers');
const VISITORS = require.resolve('../roles/visitors');
const LIFETIMES = require.resolve('../roles/lifetimes');
const MIB = 2 ** 20;

function closedHeap(path = tempPath('lower/x.heap'), options = {}) {
  const heap = openHeap(path, options);
  heap.map('map').set('state', 'before');
  heap.findOrCreate('block', 6, (ptr) => heap.write(ptr, 'before'));
  heap.close();
  return path;
}

describe('on overlayfs, a heap in the lower layer', () => {
  useVolumes(() => mountOverlay(mountTmpfs()));

  const heaps = { closed: async () => closedHeap(), killed: () => killedHeap({}, 0, closedHeap()) };

  for (const [condition, make] of Object.entries(heaps)) {
    it(`that is ${condition} is read where it is, until a writer comes`, async () => {
      const { folder, upper } = mountOverlay(dirname(await make()));
      const path = join(folder, 'x.heap');
      const reader = openHeap(path, { readOnly: true });
      const [map, view] = [reader.map('map'), reader.view(reader.find('block'))];
      expect(map.get('state')).to.equal('before');
      for (const command of [
        ['verify', path],
        ['backup', path, tempPath()],
        ['salvage', path, tempPath()],
      ])
        succeeds(command);
      expect(fs.readdirSync(upper)).to.deep.equal([]);

      const writer = openHeap(path);
      writer.map('map').set('state', 'after');
      writer.write(writer.find('block'), 'after!');
      expect([map.get('state'), `${view}`, reader.refCount]).to.deep.equal(['after', 'after!', 2]);
      // It can keep the writer out now.
      reader.transaction(() => expectCode('HEAP_BUSY', () => writer.map('map').set('state', 'between')));
    });
  }

  it('shows a reader with no write permission what another process has written and closed', async () => {
    const lower = dirname(closedHeap(undefined, { mode: 0o644 }));
    const path = join(mountOverlay(lower).folder, 'x.heap');
    const reader = startProcess(VISITORS, 'readTwiceUnprivileged', { path });
    expect(await reader.next()).to.equal('before');
    succeeds(['set', path, 'map', 'state', 'after']);
    expect(await (reader.tell(), reader.result())).to.equal('after');
  });

  it('shows a writer that came while the reader was opening', () => {
    const path = join(mountOverlay(dirname(closedHeap())).folder, 'x.heap');
    const { tryLock } = system;
    let writer;
    // The reader has opened the file of the lower layer by the time that it first asks for a lock.
    system.tryLock = (...args) => ((system.tryLock = tryLock), (writer = openHeap(path)), tryLock(...args));
    const map = openHeap(path, { readOnly: true }).map('map');
    writer.map('map').set('state', 'after');
    expect(map.get('state')).to.equal('after');
  });

  it('opens with an inode number of 2⁶³ or more', () => {
    const lower = mountTmpfs();
    closedHeap(join(lower, 'x.heap'));
    const path = join(mountOverlay(lower, ['xino=on']).folder, 'x.heap');
    expect(fs.statSync(path, { bigint: true }).ino).to.satisfy((ino) => ino < 0n || ino >= 2n ** 63n);
    expect(everheap(['set', path, 'map', 'state', 'after'], { timeout: 20_000 }).status).to.equal(0);
    expect(openHeap(path).map('map').get('state')).to.equal('after');
  });

  it('with no log opens again in a restarted container', async () => {
    const [lower, scratch] = [mountTmpfs(), mountTmpfs()];
    const { folder } = mountOverlay(lower, [], scratch);
    await killedHeap({ durability: 'process' }, 0, join(folder, 'x.heap'));
    const [, , , options] = fs
      .readFileSync('/proc/mounts', 'utf8')
      .split('\n')
      .find((line) => line.includes(folder))
      .split(' ');
    run('umount', folder);
    run('mount', '-t', 'overlay', '-o', options, 'overlay', folder);
    expect(openHeap(join(folder, 'x.heap')).map('map').get('state')).to.equal('before');
  });
});

describe('a heap that was left by a kill', () => {
  useVolumes(() => new Disk('xfs'));

  function expectFound(path, state) {
    for (const readOnly of [true, false]) {
      const heap = openHeap(path, { readOnly });
      expect([heap.core.store.connection.found, heap.map('map').get('state')]).to.deep.equal([state, 'before']);
      heap.close();
    }
  }

  for (const type of ['ext4', 'xfs', 'btrfs', 'tmpfs']) {
    it(`on ${type} needs no rebuild in a restarted container, which mounts its folder anew`, async () => {
      const volume = type === 'tmpfs' ? mountTmpfs() : new Disk(type).folder;
      const folder = mount(['--bind', volume]);
      await killedHeap({}, 0, join(folder, 'x.heap'));
      run('umount', folder);
      run('mount', '--bind', volume, folder);
      expectFound(join(folder, 'x.heap'), 'killed');
    });

    if (type === 'tmpfs') continue;
    it(`on ${type} is rebuilt once its file system has been unmounted`, async () => {
      const disk = new Disk(type);
      const path = await killedHeap({}, 0, join(disk.folder, 'x.heap'));
      disk.remount();
      expectFound(path, 'needs a rebuild');
    });
  }

  it('is rebuilt in a new container if a snapshot with pages of two ages has been written over it', async () => {
    const path = closedHeap(join(new Disk().folder, 'x.heap'));
    const snapshot = fs.readFileSync(path);
    await startProcess(VISITORS, 'commitAndDie', { path, state: 'after' }).ended;
    fs.readFileSync(path).copy(snapshot, 0, 0, 4096);
    fs.writeFileSync(path, snapshot, { flag: 'r+' });
    const heap = openHeap(join(mount(['--bind', dirname(path)]), 'x.heap'));
    expect([heap.core.store.connection.found, heap.map('map').get('state')]).to.deep.equal([
      'needs a rebuild',
      'after',
    ]);
  });
});

describe('a heap file that is a mount of its own', () => {
  useVolumes(mountTmpfs);

  function mountAlone(path) {
    const inside = join(mountTmpfs(), 'x.heap');
    fs.writeFileSync(inside, '');
    return mount(['--bind', path], inside);
  }

  it('gets a warning, and is whole by itself after a normal exit', async () => {
    const path = closedHeap();
    const actor = startProcess(LIFETIMES, 'seed', { path: mountAlone(path) });
    await actor.result();
    expect(actor.errors).to.match(/EVERHEAP_FILE_MOUNT.*Mount its folder/);
    const next = startProcess(LIFETIMES, 'readState', { path });
    expect([await next.result(), next.errors]).to.deep.equal(['seeded', '']);
  });

  it('cannot be replaced, and the message says why', async () => {
    const failure = await openHeap()
      .backup(mountAlone(closedHeap()), { overwrite: true })
      .catch((error) => error);
    expect(failure.message).to.include('a mount of its own');
  });
});

describe('a snapshot of a heap that is open', () => {
  useVolumes(() => new Disk('btrfs'));

  /** Returns the path of the snapshot, which a transaction is open in. */
  async function snapshotOf(durability) {
    const { folder } = new Disk('btrfs');
    run('btrfs', 'subvolume', 'create', join(folder, 'data'));
    const holder = startProcess(SHARERS, 'holdLock', { path: join(folder, 'data/x.heap'), options: { durability } });
    await holder.next();
    run('btrfs', 'subvolume', 'snapshot', join(folder, 'data'), join(folder, 'snapshot'));
    await holder.kill();
    expect(openHeap(join(folder, 'data/x.heap')).map('map').get('state')).to.equal('before');
    return join(folder, 'snapshot/x.heap');
  }

  it('on btrfs is rebuilt, though it has the same inode and mount', async () => {
    const path = await snapshotOf('periodic');
    for (const readOnly of [true, false]) {
      const heap = openHeap(path, { readOnly });
      expect([heap.core.store.connection.found, heap.map('map').get('state')]).to.deep.equal([
        'needs a rebuild',
        'before',
      ]);
    }
  });

  it('on btrfs is HEAP_UNCLEAN if it has no log', async () => {
    const path = await snapshotOf('process');
    expect(expectCode('HEAP_UNCLEAN', () => Heap.open(path)).message).to.include('snapshot');
  });

  it('of its whole disk is HEAP_UNCLEAN if it has no log', async () => {
    const disk = new Disk();
    await startProcess(SHARERS, 'holdLock', {
      path: join(disk.folder, 'x.heap'),
      options: { durability: 'process' },
    }).next();
    run('sync', '-f', disk.folder);
    expectCode('HEAP_UNCLEAN', () => Heap.open(join(new Disk('ext4', disk).folder, 'x.heap')));
  });

  it('that has taken the place of its subvolume is not the file that is open', () => {
    const { folder } = new Disk('btrfs');
    const [data, snapshot] = [join(folder, 'data'), join(folder, 'snapshot')];
    run('btrfs', 'subvolume', 'create', data);
    const heap = openHeap(join(data, 'x.heap'));
    run('btrfs', 'subvolume', 'snapshot', data, snapshot);
    fs.renameSync(data, join(folder, 'old'));
    fs.renameSync(snapshot, data);
    expectCode('HEAP_IO', () => heap.sync());
    expectCode('HEAP_IO', () => heap.close());
  });
});

describe('on a full XFS', () => {
  useVolumes(() => new Disk('xfs'));

  function filledHeap() {
    const heap = openHeap(join(new Disk('xfs').folder, 'x.heap'), { initialSize: 16 * MIB });
    heap.findOrCreate('block', 8 * MIB, (ptr) => heap.view(ptr).fill(1));
    heap.close();
    return pathOf(heap);
  }

  function reflink(path) {
    for (const suffix of ['', '-base', '-log']) run('cp', '--reflink=always', path + suffix, `${path}.copy${suffix}`);
  }

  it('a heap that shares its blocks with a copy is refused to a writer, and can be read', () => {
    const path = filledHeap();
    reflink(path);
    fillUp(dirname(path), MIB);
    const { status, err } = everheap(['set', path, 'map', 'key', '1']);
    expect(err).to.include('the disk is full');
    expect(status).to.be.above(0);
    expect(openHeap(path, { readOnly: true }).verify().ok).to.equal(true);
  });

  it('such a heap can be written all over if it was opened in time', async () => {
    const path = filledHeap();
    reflink(path);
    const writer = startProcess(VISITORS, 'overwriteBlock', { path });
    await writer.next();
    fillUp(dirname(path));
    expect(await (writer.tell(), writer.result())).to.equal(2);
  });

  it('a small hole needs only its own size', () => {
    const path = filledHeap();
    run('fallocate', '--punch-hole', '--offset', `${12 * MIB}`, '--length', '65536', path);
    fillUp(dirname(path), 2 * MIB);
    openHeap(path).map('map').set('key', 1);
    expect(fs.statSync(path).blocks * 512).to.be.at.least(16 * MIB);
  });
});

describe('on a full tmpfs, a sparse copy', () => {
  useVolumes(mountTmpfs);

  for (const condition of ['closed', 'open']) {
    it(`that is ${condition} can be read, and shows what a writer adds once there is room`, async () => {
      const source = openHeap(closedHeap(tempPath()));
      source.findOrCreate('zeros', MIB);
      source[condition === 'closed' ? 'close' : 'sync']();
      const path = join(mountTmpfs(8 * MIB), 'x.heap');
      const copy = copyHeap(pathOf(source));
      for (const suffix of ['', '-base', '-log']) run('cp', '--sparse=always', copy + suffix, path + suffix);
      fillUp(dirname(path));
      const reader = startProcess(VISITORS, 'readZerosAndState', { path });
      expect(await reader.next()).to.deep.equal([true, 'before']);
      expectCode('HEAP_NO_SPACE', () => Heap.open(path));
      fs.rmSync(join(dirname(path), 'filler'));
      openHeap(path).map('map').set('state', 'after');
      expect(await (reader.tell(), reader.result())).to.deep.equal([true, 'after']);
    });
  }
});
