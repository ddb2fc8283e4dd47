import { spawnSync } from 'node:child_process';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { KeyvEverheap } from '../../src/adapters/keyv';
import { compact, salvage, upgrade } from '../../src/inspect';
import { killActors, startProcess } from '../support/actor';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { copyHeap, filesBeside } from '../support/heap-files';
import { needs } from '../support/platform';
import { randomInts, seed } from '../support/seed';
import { caughtUp, follow } from '../support/watching';
import { buildFirstRelease, hasFirstRelease, RELEASES } from './first-release';
import { describe as describeHeap } from './roles';

const start = (role, args) => startProcess(require.resolve('./roles'), role, { release: 'first', ...args });
const readByFirst = (path, options = {}) => start('read', { path, options }).result();
const featuresOf = (path) => readFileSync(path).readUInt32LE(12);

async function writtenByFirst(dies = false) {
  const path = tempPath();
  const writer = start('write', { path, dies });
  const description = await writer.next();
  await (dies ? writer.kill() : writer.result());
  return { path, description };
}

function expectDescription(path, description, checksums) {
  for (const readOnly of [true, false]) {
    const heap = openHeap(path, { readOnly });
    expect([describeHeap(heap), heap.verify().checksums]).to.deep.equal([description, checksums]);
    heap.close();
  }
}

describe('the real first release', () => {
  before(function () {
    needs(this, 'release 1.0');
    if (!hasFirstRelease()) this.skip();
    this.timeout(600_000);
    buildFirstRelease();
  });
  afterEach(killActors);

  it('keeps a Keyv namespace from getting bounds for as long as it has the heap open', async () => {
    const { path } = await writtenByFirst();
    const heap = openHeap(path);
    await new KeyvEverheap(heap).set('old', 1);
    const older = start('stayOpen', { path });
    await older.next();
    const store = new KeyvEverheap(heap, { maxEntries: 10 });
    expect([await store.get('old'), await store.set('new', 2).catch(({ code }) => code)]).to.eql([1, 'HEAP_BUSY']);
    await older.kill();
    await store.set('new', 2);
    expect([await store.getMany(['old', 'new']), heap.cache('keyv:').size]).to.deep.equal([[1, 2], 2]);
  });

  const STATES = {
    closed: () => writtenByFirst(),
    killed: () => writtenByFirst(true),
    'in need of a rebuild': () => writtenByFirst(true).then((left) => ({ ...left, path: copyHeap(left.path) })),
  };
  for (const [state, leave] of Object.entries(STATES)) {
    it(`has left a heap ${state}: it opens as it is, and that release can use it afterwards`, async () => {
      const { path, description } = await leave();
      expectDescription(path, description, false);
      const heap = openHeap(path);
      heap.map('users').set('added', 'later');
      heap.multiMap('more').add('key', 'value');
      const changed = describeHeap(heap);
      heap.close();
      expect(await readByFirst(path)).to.deep.equal(changed);
    });

    it(`has left a heap ${state}: upgrade keeps all that a program sees, and that release then leaves it alone`, async () => {
      const { path, description } = await leave();
      expect(upgrade(path).upgraded).to.equal(true);
      expectDescription(path, description, true);
      const heap = openHeap(path);
      expectCode('HEAP_FULL', () => heap.map('exact').set(10, 5));
      expect([heap.map('exact').delete(0), heap.map('exact').set(10, 5).get(10)]).to.deep.equal([true, 5]);
      heap.close();
      const before = filesBeside(path);
      for (const readOnly of [true, false]) expect(await readByFirst(path, { readOnly })).to.equal('HEAP_NEWER_FORMAT');
      for (const args of [
        ['compact', path],
        ['salvage', path, tempPath()],
      ]) {
        const { stderr } = spawnSync(process.execPath, [join(RELEASES.first, 'cli', 'main.js'), ...args]);
        expect(`${stderr}`).to.include('a later release');
      }
      expect(filesBeside(path)).to.deep.equal(before);
    });
  }

  it('gives a program the same results as a new heap with checksums does', async () => {
    const [first, present] = await Promise.all(
      Object.keys(RELEASES).map((release) => start('write', { release, path: tempPath() }).result()),
    );
    // Where a block is has never been promised.
    const withoutPointers = ({ names }) =>
      names.map(([name, size, contents]) => [name, size, contents.filter((item) => typeof item !== 'number')]);
    expect(withoutPointers(present)).to.deep.equal(withoutPointers(first));
  });

  it('can use what backup, compact and salvage make of its heap, and a new heap without checksums', async () => {
    const { path, description } = await writtenByFirst();
    const [backup, salvaged, fresh] = [tempPath(), tempPath(), tempPath()];
    await openHeap(path, { readOnly: true }).backup(backup);
    salvage(path, salvaged);
    const compacted = copyHeap(path);
    compact(compacted);
    for (const each of [backup, salvaged, compacted]) expect(await readByFirst(each)).to.deep.equal(description);
    const written = await start('write', { release: 'present', path: fresh, options: { checksums: false } }).result();
    expect(await readByFirst(fresh)).to.deep.equal(written);
  });

  it('can open its own backup again, restored over an upgraded heap and beside the side files of that', async () => {
    const { path, description } = await writtenByFirst();
    const backup = copyHeap(path, tempPath(), ['']);
    upgrade(path);
    openHeap(path).close();
    copyFileSync(backup, path);
    expect(await readByFirst(path)).to.deep.equal(description);
  });

  it('writes to one heap together with this one, while both are killed', async () => {
    const { path } = await writtenByFirst();
    const random = randomInts();
    for (let round = 0; round < 4; round++) {
      const releases = round % 2 ? ['first', 'present'] : ['present', 'first'];
      const tellers = releases.map((release, index) =>
        start('transfer', { release, path, seed: seed + 2 * round + index }),
      );
      for (const teller of tellers) await teller.next();
      for (const teller of tellers) await sleep(random(50)).then(teller.kill);
      const heap = openHeap(path, { readOnly: round < 2 });
      expect([...heap.map('accounts').values()].reduce((sum, [each]) => sum + each, 0)).to.equal(0);
      for (const release of releases) expect(heap.map('counts').get(release)).to.be.at.least(200 * (round + 1));
      heap.close();
    }
    expect((await readByFirst(path)).problems).to.deep.equal([]);
  });

  it('makes commits that watchers notice, though it wakes nobody and raises no version', async () => {
    const heap = openHeap(tempPath(), { checksums: false });
    const path = pathOf(heap);
    heap.map('users').set('ada', 1).set('bob', 1);
    const handles = [heap, openHeap(path, { readOnly: true })];
    const [ada, bob] = ['ada', 'bob'].map((key) => handles.map((each) => follow(each.map('users').watch(key))));
    const all = handles.map((each) => follow(each.map('users').watchAll()));
    const writer = start('changeUsers', {
      path,
      calls: [
        ['set', 'ada', 2],
        ['delete', 'ada'],
        ['set', 'ada', 3],
      ],
    });
    for (let count = 2; count <= 4; count++) {
      await writer.next().then(writer.tell);
      await Promise.all([...ada, ...all].map((loop) => loop.count(count)));
      // A commit of this release in between must not hide the next of that one.
      await caughtUp(heap);
    }
    await writer.next().then(writer.tell);
    for (const loop of [...ada, ...bob, ...all]) expect((await loop.ended).code).to.equal('HEAP_WRONG_TYPE');
    for (const loop of ada) expect(loop.seen).to.deep.equal([1, 2, undefined, 3]);
    for (const loop of bob) expect(loop.seen).to.deep.equal([1]);
    for (const loop of all) expect(loop.seen).to.have.length(4);
    await writer.result();
  });

  it('verifies, compacts and salvages a heap whose hash tables have versions', async () => {
    const path = tempPath();
    const { names } = await start('write', { release: 'present', path, options: { checksums: false } }).result();
    const heap = openHeap(path, { readOnly: true });
    const { ptr } = [...heap.bindings()].find(({ name }) => name === 'users');
    heap.close();
    expect(readFileSync(path).readUInt32LE(ptr + 44)).to.equal(1000);
    const [compacted, salvaged] = [copyHeap(path), tempPath()];
    for (const args of [
      ['verify', path],
      ['compact', compacted],
      ['salvage', path, salvaged],
    ]) {
      const { status, stderr } = spawnSync(process.execPath, [join(RELEASES.first, 'cli', 'main.js'), ...args]);
      expect(status, `${stderr}`).to.equal(0);
    }
    for (const each of [compacted, salvaged])
      expect(describeHeap(openHeap(each))).to.deep.equal({ problems: [], names });
  });

  for (const readOnly of [true, false]) {
    it(`keeps a sorted map out while it has a ${readOnly ? 'read-only' : 'writable'} handle, and is kept out after`, async () => {
      const heap = openHeap(tempPath(), { checksums: false, flushInterval: 1e9 });
      const path = pathOf(heap);
      const requireFeature = () => heap.sortedMap('sorted');
      const [older, newer] = ['first', 'present'].map((release) =>
        start('stayOpen', { release, path, options: { readOnly } }),
      );
      await Promise.all([older.next(), newer.next()]);
      const before = filesBeside(path);
      expect(expectCode('HEAP_BUSY', requireFeature).message).to.include(
        'older release of everheap has it open in 1 handle',
      );
      expect(filesBeside(path)).to.deep.equal(before);
      expectCode('HEAP_BUSY', () => heap.transaction(requireFeature));
      expectCode('HEAP_BUSY', () => upgrade(path));
      expect([featuresOf(path), (await readByFirst(path, { readOnly })).problems]).to.deep.equal([0, []]);

      await older.kill();
      requireFeature();
      expect(featuresOf(path)).to.equal(2);
      expect(await readByFirst(path, { readOnly })).to.equal('HEAP_NEWER_FORMAT');
      newer.tell();
      await newer.result();
      heap.close();
      expect(await readByFirst(path, { readOnly })).to.equal('HEAP_NEWER_FORMAT');
    });
  }
});
