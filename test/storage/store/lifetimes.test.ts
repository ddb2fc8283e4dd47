import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { system } from '../../../src/mapping/system';
import { canRun, killActors, startProcess, startThread, underLimit, WITH_OWN_MOUNTS } from '../../support/actor';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { killedHeap, copyHeap } from '../../support/heap-files';
import { needs } from '../../support/platform';

const ROLES = require.resolve('../roles/lifetimes');
const SHARERS = require.resolve('../roles/sharers');
const WITH_GC = { nodeOptions: ['--expose-gc'] };

function expectSeeded(path) {
  const heap = openHeap(path);
  expect([heap.map('map').get('state'), `${heap.read(heap.find('block'))}`]).to.deep.equal(['seeded', 'viewed']);
  return heap;
}

/** The heap file is whole by itself, and so is its base, from which a copy of the open heap is rebuilt. */
function expectClosed(path) {
  expectSeeded(copyHeap(path, tempPath(), ['']));
  if (fs.existsSync(`${path}-base`)) expectSeeded(copyHeap(pathOf(openHeap(path))));
}

describe('a program that ends without close()', () => {
  afterEach(killActors);

  for (const ending of ['running out of work', 'process.exit', 'an uncaught error']) {
    it(`by ${ending} leaves its heap closed`, async () => {
      for (const [durability, handles] of Object.entries({ periodic: 1, commit: 2 })) {
        const path = tempPath();
        const actor = startProcess(ROLES, 'seed', { path, options: { durability }, ending, handles });
        await actor.ended;
        expect(actor.errors).to.not.include('everheap:');
        expectClosed(path);
      }
    });
  }

  it('as a worker leaves its heap closed', async () => {
    const path = tempPath();
    await startThread(ROLES, 'seed', { path }).result();
    expectClosed(path);
  });

  for (const ending of ['running out of work', 'process.exit']) {
    it(`by ${ending} closes it after its own exit listeners`, async () => {
      const path = tempPath();
      expect(await startProcess(ROLES, 'seedInListener', { path, ending }).result()).to.equal(0);
      expectClosed(path);
    });
  }

  it('closes a heap that an exit listener has opened', async () => {
    const path = tempPath();
    await startProcess(ROLES, 'seedInNewListener', { path }).result();
    expectClosed(path);
  });

  it('closes it again after each commit that comes later still', async () => {
    for (const durability of ['periodic', 'process']) {
      const path = tempPath();
      const opens = await startProcess(ROLES, 'seedInListener', {
        path,
        options: { durability },
        isLate: true,
      }).result();
      expect(opens).to.equal(durability === 'process' ? 0 : 4);
      expectClosed(path);
    }
  });

  it('leaves no base that lacks what a view writes later still', async () => {
    const path = tempPath();
    await startProcess(ROLES, 'seedInListener', { path, isLate: true, onlyViews: true }).result();
    expectClosed(path);
  });

  it('leaves it open for a handle that stays', async () => {
    const heap = openHeap();
    await startProcess(ROLES, 'seed', { path: pathOf(heap) }).result();
    expectCode('HEAP_UNCLEAN', () => Heap.open(copyHeap(pathOf(heap), tempPath(), [''])));
    heap.close();
    expectClosed(pathOf(heap));
  });

  it('leaves it closed when all the processes of a cluster end at once', async () => {
    const path = tempPath();
    const actors = Array.from({ length: 3 }, () => startProcess(ROLES, 'exitBeside', { path }));
    for (const actor of actors) await actor.next();
    for (const actor of actors) actor.tell();
    for (const actor of actors) await actor.result();
    expect(
      openHeap(copyHeap(path, tempPath(), ['']))
        .map('map')
        .get('state'),
    ).to.equal('seeded');
  });

  it('says so if its files have gone', async function () {
    needs(this, 'removal of open files');
    const path = tempPath('folder/x.heap');
    const actor = startProcess(ROLES, 'exitBeside', { path });
    await actor.next();
    fs.rmSync(dirname(path), { recursive: true });
    actor.tell();
    await actor.ended;
    expect(actor.errors).to.match(/^everheap: .*x\.heap: this file was deleted.*\n$/);
  });
});

describe('a handle that its program has dropped', () => {
  afterEach(killActors);

  it('is closed once its maps, iterators and views are unreachable too, and no sooner', async () => {
    const counts = await startProcess(ROLES, 'dropHandles', { path: tempPath() }, WITH_GC).result();
    expect(Object.keys(counts)).to.have.length(6);
    for (const [name, count] of Object.entries(counts)) expect(count, name).to.deep.equal([2, 1]);
  });

  it('leaves its heap closed if it was the last', async () => {
    const path = tempPath();
    expect(await startProcess(ROLES, 'dropLastHandle', { path }, WITH_GC).ended).to.equal('SIGKILL');
    expectClosed(path);
  });

  it('does not use up the descriptors, however many reloads there are', async function () {
    needs(this, 'Linux');
    const args = { path: tempPath(), times: 500 };
    expect(await startProcess(ROLES, 'reload', args, { wrapper: underLimit('-n 1024') }).result()).to.be.below(700);
  });
});

describe('under fake timers', () => {
  afterEach(killActors);

  it('lockTimeout fires', async () => {
    const path = tempPath();
    await startProcess(SHARERS, 'holdLock', { path }).next();
    const args = { path, options: { lockTimeout: 20 } };
    expect(await startProcess(ROLES, 'writeUnderFakeTimers', args).next()).to.equal('HEAP_LOCK_TIMEOUT');
  });

  it('a wait behind a dead waiter ends', async () => {
    const args = { path: tempPath(), hasDeadWaiter: true };
    expect(await startProcess(ROLES, 'writeUnderFakeTimers', args).result()).to.equal('number');
  });
});

describe('an open', () => {
  afterEach(killActors);

  it('gives up on a path that never leads to the file that it has opened', () => {
    const { isAt } = system;
    system.isAt = () => false;
    try {
      expect(expectCode('HEAP_IO', () => Heap.open(tempPath())).message).to.include('another file');
    } finally {
      system.isAt = isAt;
    }
  });

  it('does not wait for read-only handles that are recovering a private copy', async () => {
    const path = copyHeap(await killedHeap());
    const readers = [1, 2].map(() => startProcess(ROLES, 'recoverSlowly', { path }));
    for (const reader of readers) await reader.next();
    openHeap(path).map('map').set('state', 'later');
    for (const reader of readers) expect(await (reader.tell(), reader.result())).to.equal('later');
  });

  it('goes ahead of read-only handles that come while it waits', async () => {
    const heap = openHeap();
    heap.close();
    const path = pathOf(heap);
    const reader = openHeap(path, { readOnly: true });
    const { locks, file } = reader.core.store.connection.live;
    locks.takeOpenLock(false, 0);
    const writer = startProcess(SHARERS, 'stayOpen', { path });
    const isWaiting = () => system.findLock(file.handle, 2 ** 31 + 2, 1) >= 0;
    for (let tries = 0; tries < 5000 && !isWaiting(); tries++) system.pause(1000);
    // The first reader releases the open lock only when the second has begun to wait.
    const { pause } = system;
    system.pause = (microseconds) => (locks.releaseOpenLock(), pause(microseconds));
    try {
      expect(openHeap(path, { readOnly: true }).core.store.connection.found).to.equal('in use');
    } finally {
      system.pause = pause;
      locks.releaseOpenLock();
    }
    await writer.next();
  });
});

describe('where the boot id is hidden, a killed heap with no log', () => {
  const OWN_PROC = { wrapper: WITH_OWN_MOUNTS };
  const options = { durability: 'process' };

  before(function () {
    const canHide = canRun([...WITH_OWN_MOUNTS, 'sh', '-c', 'mount -t proc -o subset=pid proc /proc']);
    if (!canHide || system.bootTime() === 0) this.skip();
  });
  afterEach(killActors);

  it('opens, whichever of the two processes cannot see it', async () => {
    for (const [writer, opener] of [
      [true, true],
      [true, false],
      [false, true],
    ]) {
      const path = tempPath();
      await startProcess(ROLES, 'seedAndDie', { path, options, hidesBootId: writer }, OWN_PROC).ended;
      expect(await startProcess(ROLES, 'readState', { path, hidesBootId: opener }, OWN_PROC).result()).to.equal(
        'seeded',
      );
    }
  });

  it('is refused, with that cause, if the machine seems to have started at another time', async () => {
    const path = tempPath();
    await startProcess(ROLES, 'seedAndDie', { path, options, hidesBootId: true }, OWN_PROC).ended;
    const args = { path, hidesBootId: true, clockShift: 1e6 };
    expect(await startProcess(ROLES, 'readState', args, OWN_PROC).result()).to.match(
      /^HEAP_UNCLEAN.*boot id is hidden/,
    );
  });
});

describe('a backup', () => {
  afterEach(killActors);

  it('removes the drafts of dead runs, whatever their target, and nothing else', async () => {
    const heap = openHeap();
    const path = pathOf(heap);
    const names = () => fs.readdirSync(tempPath('backups'));
    const running = startProcess(ROLES, 'backUpSlowly', { path, to: tempPath('backups/running.heap') });
    await running.next();
    const dead = startProcess(ROLES, 'backUpSlowly', { path, to: tempPath('backups/monday.heap') });
    await dead.next();
    await dead.kill();
    // One that release 1.0 has left, and two of somebody else's.
    fs.writeFileSync(tempPath('backups/tuesday.heap.0123abcd.tmp'), Buffer.alloc(200_000));
    const foreign = { 'tuesday.heap.4567abcd.tmp': 'a letter', 'other.0123abcd.tmp': '' };
    for (const [name, text] of Object.entries(foreign)) fs.writeFileSync(tempPath(`backups/${name}`), text);
    expect(names()).to.have.length(5);

    await heap.backup(tempPath('backups/tuesday.heap'));
    running.tell();
    await running.result();
    expect(names()).to.have.members(['running.heap', 'tuesday.heap', ...Object.keys(foreign)]);
  });

  it("leaves a program's own heap alone, though it is named as release 1.0 named its drafts", async () => {
    const [own, target] = [openHeap(tempPath('x.heap.0123abcd.tmp')), tempPath('x.heap')];
    await own.backup(target);
    own.close();
    Heap.remove(target);
    expect(fs.existsSync(pathOf(own))).to.equal(true);
  });
});
