import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { canRun, killActors, startProcess, WITH_OWN_MOUNTS } from '../../support/actor';
import { expectCode, openHeap, pathOf, tempPath, tracked } from '../../support/fixture';
import { killedHeap, copyHeap, filesBeside } from '../../support/heap-files';
import { needs, requiring } from '../../support/platform';

const VISITORS = require.resolve('../roles/visitors');
const SIDES = ['-base', '-log'];
const SOUND = { state: 'before', problems: [] };

function closedHeap(state = 'before', path = tempPath()) {
  const heap = openHeap(path);
  heap.map('map').set('state', state).set('bulk', 'x'.repeat(300_000));
  heap.close();
  return path;
}

/** A copy of an open heap, with commits that only its log has. */
function copyOfOpenHeap(suffixes = undefined, options = {}) {
  const heap = openHeap(closedHeap('older'), options);
  heap.map('map').set('state', 'before');
  heap.sync();
  const copy = copyHeap(pathOf(heap), tempPath(), suffixes);
  heap.close();
  return copy;
}

function expectState(path, state = 'before') {
  for (const readOnly of [true, false]) {
    const heap = openHeap(path, { readOnly });
    expect(heap.map('map').get('state')).to.equal(state);
    heap.close();
  }
}

/** Both kinds of handle get this error, which names the file and the cause, and no file changes. */
function expectRefusal(path, code, cause) {
  const before = filesBeside(path);
  for (const readOnly of [true, false]) {
    expect(expectCode(code, () => Heap.open(path, { readOnly })).message)
      .to.include(path)
      .and.match(cause);
  }
  expect(filesBeside(path)).to.deep.equal(before);
}

/** Sets a u32 of a header, and its checksum, as a later release would. docs/format.md has the layout. */
function setHeaderWord(path, at, value) {
  const header = fs.readFileSync(path).subarray(0, 256);
  header.writeUInt32LE(value, at);
  const checksum = header.subarray(0, 252).reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5);
  header.writeInt32LE(checksum, 252);
  fs.writeFileSync(path, header, { flag: 'r+' });
}

describe('files as they turn up', () => {
  afterEach(killActors);

  it('an empty file becomes a new heap, unless the handle may not create one', () => {
    const path = tempPath();
    fs.writeFileSync(path, '');
    expectCode('HEAP_NOT_FOUND', () => Heap.open(path, { readOnly: true }));
    expectCode('HEAP_NOT_FOUND', () => Heap.open(path, { create: false }));
    expect(fs.statSync(path).size).to.equal(0);
    expectState(closedHeap('before', path));
  });

  describe('a foreign file is left alone', () => {
    const foreign = {
      'one byte': 'x',
      'a database': Buffer.concat([Buffer.from('SQLite format 3\0'), Buffer.alloc(200_000)]),
      zeros: Buffer.alloc(200_000),
      'a note that begins like a heap': 'everheap\n',
      'a longer note that does': 'everheap to do: '.repeat(100),
    };
    for (const [name, contents] of Object.entries(foreign)) {
      it(name, async () => {
        const path = tempPath();
        fs.writeFileSync(path, contents);
        expectRefusal(path, 'HEAP_FOREIGN_FILE', /not a heap/);
        expectCode('HEAP_FOREIGN_FILE', () => Heap.remove(path));
        const failure = await openHeap()
          .backup(path, { overwrite: true })
          .catch((error) => error);
        expect(failure.code).to.equal('HEAP_FOREIGN_FILE');
        expect(fs.readFileSync(path).equals(Buffer.from(contents))).to.equal(true);
      });
    }

    for (const suffix of [...SIDES, '-undo']) {
      it(`one that has the name of the ${suffix} file`, () => {
        const path = tempPath();
        fs.writeFileSync(path + suffix, 'a letter');
        expect(expectCode('HEAP_FOREIGN_FILE', () => Heap.open(path)).message).to.include(path + suffix);
        expect(fs.readdirSync(dirname(path))).to.deep.equal([basename(path + suffix)]);
        expect(fs.readFileSync(path + suffix, 'utf8')).to.equal('a letter');
      });
    }

    it('a side file that is opened in place of its heap', () => {
      const path = closedHeap();
      for (const suffix of SIDES) expectRefusal(path + suffix, 'HEAP_FOREIGN_FILE', /Open the heap beside it/);
    });

    function expectNotAFile(path, what) {
      for (const readOnly of [true, false]) {
        expect(expectCode('HEAP_FOREIGN_FILE', () => Heap.open(path, { readOnly })).message).to.include(what);
      }
      expect(fs.readdirSync(dirname(path))).to.have.length(1);
    }

    it('a folder', () => {
      fs.mkdirSync(tempPath('folder'));
      expectNotAFile(tempPath('folder'), 'a folder');
    });

    it('a named pipe', function () {
      needs(this, 'Unix programs');
      execFileSync('mkfifo', [tempPath('fifo')]);
      expectNotAFile(tempPath('fifo'), 'pipe');
    });
  });

  describe('a truncated heap', () => {
    it('is refused if it was closed', () => {
      const path = closedHeap();
      for (const size of [fs.statSync(path).size - 1, 200_000, 65_536, 4096, 512, 100, 12]) {
        fs.truncateSync(path, size);
        expectRefusal(path, 'HEAP_CORRUPT', /truncated/);
      }
    });

    it('is rebuilt if it was open', async () => {
      const path = await killedHeap({}, 3000);
      fs.truncateSync(path, 100_000);
      expectState(path);
    });

    it('is refused if it was open and has no log', async () => {
      const path = await killedHeap({ durability: 'process' }, 3000);
      fs.truncateSync(path, 100_000);
      expectRefusal(path, 'HEAP_UNCLEAN', /cut short/);
    });

    it('is refused if it needs a base that is truncated', () => {
      const path = copyOfOpenHeap();
      fs.truncateSync(`${path}-base`, 200_000);
      expectRefusal(path, 'HEAP_UNCLEAN', /-base/);
    });
  });

  describe("a later release's heap", () => {
    const novelties = { 'a newer format': [8, 2, /format 2/], 'an unknown required feature': [12, 0x40, /0x40/] };
    for (const [name, [at, value, cause]] of Object.entries(novelties)) {
      it(`with ${name} is left alone, closed or not`, async () => {
        for (const path of [closedHeap(), await killedHeap({}, 3000)]) {
          for (const suffix of ['', ...SIDES]) setHeaderWord(path + suffix, at, value);
          const before = filesBeside(path);
          expectRefusal(path, 'HEAP_NEWER_FORMAT', cause);
          expectCode('HEAP_NEWER_FORMAT', () => Heap.remove(path));
          const failure = await tracked(Heap.memory())
            .backup(path, { overwrite: true })
            .catch((error) => error);
          expect(failure.code).to.equal('HEAP_NEWER_FORMAT');
          expect(filesBeside(path)).to.deep.equal(before);
        }
      });

      it(`with ${name} in the log alone is left alone too`, () => {
        const path = copyOfOpenHeap();
        setHeaderWord(`${path}-log`, at, value);
        expectRefusal(path, 'HEAP_NEWER_FORMAT', cause);
      });
    }

    it('with an unknown optional feature opens, and loses the flag once it is written', () => {
      const path = closedHeap();
      setHeaderWord(path, 16, 0x40);
      expectState(path);
      expect(fs.readFileSync(path).readUInt32LE(16)).to.equal(0);
    });
  });

  describe('a symbolic link', () => {
    requiring('symbolic links');

    it('leads to the same heap and the same side files, also before there is one', () => {
      const [path, link] = [tempPath('real.heap'), tempPath('link.heap')];
      fs.symlinkSync('real.heap', link);
      openHeap(link).map('map').set('state', 'before');
      expectState(path);
      expect(fs.readdirSync(dirname(path))).to.deep.equal([
        'link.heap',
        'real.heap',
        'real.heap-base',
        'real.heap-log',
      ]);
    });

    it('that leads to itself is an error', () => {
      const link = tempPath();
      fs.symlinkSync(link, link);
      expect(expectCode('HEAP_IO', () => Heap.open(link)).cause.code).to.equal('ELOOP');
    });
  });

  describe('a heap that may not be written', () => {
    requiring('file modes');
    const heaps = { closed: async () => closedHeap(), killed: () => killedHeap({}, 3000) };

    function visitWithMode(path, mode) {
      fs.chmodSync(dirname(path), 0o755);
      for (const name of fs.readdirSync(dirname(path))) fs.chmodSync(`${dirname(path)}/${name}`, mode);
      return startProcess(VISITORS, 'visitUnprivileged', { path }).result();
    }

    for (const [condition, make] of Object.entries(heaps)) {
      it(`can be read with no other permission, ${condition}`, async () => {
        const [reader, writer] = await visitWithMode(await make(), 0o444);
        expect(reader).to.deep.equal(SOUND);
        expect([writer.code, writer.message.includes('permission denied')]).to.deep.equal(['HEAP_IO', true]);
      });

      it(`can be read on a read-only mount, ${condition}`, async function () {
        if (!canRun(WITH_OWN_MOUNTS)) this.skip();
        const args = { path: await make() };
        const visitor = startProcess(VISITORS, 'visitByReadOnlyMount', args, { wrapper: WITH_OWN_MOUNTS });
        const [reader, writer] = await visitor.result();
        expect(reader).to.deep.equal(SOUND);
        expect([writer.code, writer.message.includes('is read-only')]).to.deep.equal(['HEAP_IO', true]);
      });
    }

    it('names the cause if it may not be read either', async () => {
      for (const { message } of await visitWithMode(closedHeap(), 0o000)) {
        expect(message).to.include('permission denied');
      }
    });
  });

  describe('a copy', () => {
    it('of a closed heap needs no side files', () => expectState(copyHeap(closedHeap(), tempPath(), [''])));

    it('of an open heap is rebuilt from its side files', () => expectState(copyOfOpenHeap()));

    it('of an open heap is refused without them', () => {
      for (const suffixes of [[''], ['', '-base'], ['', '-log']]) {
        expectRefusal(copyOfOpenHeap(suffixes), 'HEAP_UNCLEAN', /missing/);
      }
    });

    it('of an open heap with no log is refused', () => {
      expectRefusal(copyOfOpenHeap([''], { durability: 'process' }), 'HEAP_UNCLEAN', /no log/);
    });

    it('with holes gets its disk space back before it is written', function () {
      needs(this, 'Linux');
      const path = tempPath();
      openHeap(path, { initialSize: 4_000_000 }).close();
      execFileSync('cp', ['--sparse=always', path, `${path}2`]);
      openHeap(`${path}2`);
      expect(fs.statSync(`${path}2`).blocks * 512).to.be.at.least(4_000_000);
    });
  });

  it('a folder of heaps can be moved, whether they were closed or not', async () => {
    closedHeap('before', tempPath('here/closed'));
    await killedHeap({}, 3000, tempPath('here/killed'));
    await killedHeap({ durability: 'process' }, 3000, tempPath('here/unlogged'));
    fs.renameSync(tempPath('here'), tempPath('there'));
    for (const name of ['closed', 'killed', 'unlogged']) expectState(tempPath(`there/${name}`));
  });

  describe('side files of another heap or age are never applied', () => {
    it('to a closed heap', () => {
      const path = closedHeap('mine');
      copyHeap(copyOfOpenHeap(), path, SIDES);
      expectState(path, 'mine');
    });

    it('to one that was left open', () => {
      for (const suffixes of [SIDES, ['-base'], ['-log']]) {
        expectRefusal(copyHeap(copyOfOpenHeap(), copyOfOpenHeap(), suffixes), 'HEAP_UNCLEAN', /another heap or age/);
      }
    });

    it('to an older backup that was copied over the heap file', async () => {
      const [heap, backup] = [openHeap(closedHeap('backed up')), tempPath()];
      const path = pathOf(heap);
      await heap.backup(backup);
      heap.map('map').set('state', 'later');
      heap.close();
      for (const isKilled of [false, true]) {
        if (isKilled) await killedHeap({}, 3000, path);
        fs.copyFileSync(backup, path);
        expectState(path, 'backed up');
        const restored = openHeap(path);
        expectState(copyHeap(path), 'backed up');
        restored.close();
      }
    });
  });

  describe('a file that goes while the heap is open is reported by each call that promises durability', () => {
    const mishaps = {
      deleted: (file) => fs.unlinkSync(file),
      moved: (file) => fs.renameSync(file, tempPath()),
      replaced: (file) => fs.renameSync(closedHeap('other'), file),
    };
    for (const [name, befall] of Object.entries(mishaps)) {
      it(`${name}, and a backup still saves the commits`, async function () {
        if (name !== 'moved') needs(this, 'removal of open files');
        for (const [suffix, durability] of [['', 'process'], ...['', ...SIDES].map((each) => [each, 'periodic'])]) {
          const [heap, backup] = [openHeap(tempPath(), { durability }), tempPath()];
          heap.map('map').set('state', 'before');
          befall(pathOf(heap) + suffix);
          const failure = await heap.flush().catch((error) => error);
          expect(failure.code).to.equal('HEAP_IO');
          expect(failure.message).to.include(`${pathOf(heap)}${suffix}: this file was deleted, moved or replaced`);
          expectCode('HEAP_IO', () => heap.sync());
          await heap.backup(backup);
          expectState(backup);
          expectCode('HEAP_IO', () => heap.close());
        }
      });

      it(`${name}, with durability 'commit'`, function () {
        if (name !== 'moved') needs(this, 'removal of open files');
        for (const suffix of ['', ...SIDES]) {
          const heap = openHeap(tempPath(), { durability: 'commit' });
          const map = heap.map('map');
          befall(pathOf(heap) + suffix);
          expect(expectCode('HEAP_IO', () => map.set('state', 'lost')).message).to.include('deleted, moved');
          expectCode('HEAP_IO', () => heap.close());
        }
      });
    }

    it('overwritten in place, and close leaves the new contents alone', async () => {
      const [path, other] = [closedHeap(), closedHeap('other')];
      const heap = Heap.open(path);
      heap.map('map').set('state', 'lost');
      fs.writeFileSync(path, fs.readFileSync(other), { flag: 'r+' });
      expect((await heap.flush().catch((error) => error)).code).to.equal('HEAP_IO');
      expectCode('HEAP_BUSY', () => Heap.open(path));
      expectCode('HEAP_IO', () => heap.close());
      expectState(path, 'other');
    });

    it('with its folder', function () {
      needs(this, 'removal of open files');
      const heap = openHeap(tempPath('folder/x.heap'), { durability: 'commit' });
      const map = heap.map('map');
      fs.rmSync(tempPath('folder'), { recursive: true });
      expectCode('HEAP_IO', () => map.set('state', 'lost'));
      expectCode('HEAP_IO', () => heap.close());
    });

    it('moved with its folder, where close still leaves it closed', function () {
      needs(this, 'removal of open files');
      const heap = openHeap(tempPath('here/x.heap'));
      heap.map('map').set('state', 'before');
      fs.renameSync(tempPath('here'), tempPath('there'));
      expectCode('HEAP_IO', () => heap.close());
      expectState(copyHeap(tempPath('there/x.heap'), tempPath(), ['']));
    });
  });
});
