import { deepStrictEqual } from 'node:assert';
import * as fs from 'node:fs';
import { constants } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'chai';
import { Heap } from '../../src';
import { BlockAt } from '../../src/allocator/block';
import { ControlAt } from '../../src/allocator/control';
import { poolOf } from '../../src/allocator/pool';
import { salvage } from '../../src/inspect';
import { system } from '../../src/mapping/system';
import { BodyAt } from '../../src/storage/format/body';
import { NamesAt } from '../../src/structures/names/control';
import { HashTable } from '../../src/structures/hash-table/hash-table';
import { expectCode, openHeap as openAnyHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { copyOfOpen } from '../support/model';
import { randomInts, seed } from '../support/seed';
import { contentsOf, digestsOf, everheap, filesOf, freeAll, furnish, overwrite, PAGE } from '../copy/specimen';
import { reportedMode } from '../support/platform';

const pageOf = (offset) => offset - (offset % PAGE);
const valueFor = (key) => `value ${key} `.padEnd(20 + (key % 3) * 20, '.');

/** Salvages a heap, checks that none of its files changed, and opens the result. */
function salvaged(path) {
  const before = digestsOf(path);
  const out = tempPath();
  const report = salvage(path, out);
  expect(digestsOf(path)).to.deep.equal(before);
  return { report, heap: openAnyHeap(out, { readOnly: true }), losses: report.losses.join('\n') };
}

/** A lone heap file with these bytes, and zeros in the pages that hold these offsets. */
function withHoles(bytes, ...offsets) {
  const path = tempPath();
  fs.writeFileSync(path, bytes);
  for (const offset of offsets) overwrite(path, pageOf(offset));
  return path;
}

function bytesOf(heap) {
  heap.close();
  return fs.readFileSync(pathOf(heap));
}

/** Keys below `count` stay. As many again are mixed among them, and deleted. */
function fill(heap, count, name = 'm') {
  const map = heap.map(name);
  for (let key = 0; key < count; key++) {
    map.set(key, valueFor(key));
    if (key % 4 === 0) map.set(-1 - key, 'deleted '.repeat(key % 1000 === 0 ? 200 : 3));
  }
  for (let key = 0; key < count; key += 4) map.delete(-1 - key);
  return map;
}

/** Fails on an entry that was deleted, or whose value is not the one that was stored, unless `losses` says so. */
function countRight(map, losses = '') {
  for (const [key, value] of map) {
    const isRight = value === valueFor(key) || losses.includes(`The value of "${key}" in the map`);
    if (!(key >= 0 && isRight)) expect.fail(`${key} is ${value}`);
  }
  return map.size;
}

for (const checksums of [true, false])
  describe(`salvage ${checksums ? 'with' : 'without'} checksums`, () => {
    const openHeap = (path = undefined, options = {}) => openAnyHeap(path, { checksums, ...options });

    describe('of a map of 50,000 entries, with no base, loses under 1% to a zeroed page of', () => {
      const COUNT = 50_000;
      let bytes, places;
      before(() => {
        const heap = openHeap(tempPath(), { durability: 'process' });
        const { core } = heap;
        for (let count = 0; count < 200; count++) heap.malloc(1100);
        fill(heap, COUNT);
        const { directory } = new HashTable(core, heap.find('m'));
        const names = new HashTable(core, NamesAt.Names);
        const table = directory.tableFor(0);
        places = {
          'its header': 0,
          'the control block': BodyAt.Top,
          "the control block's end": NamesAt.Names,
          'the registry': [...core.malloc.registry.chunks()][0],
          'its root': heap.find('m'),
          'its binding': core.names.find('m').address,
          'its name': names.find(core.names.key.set('m')),
          'its directory': directory.address,
          "a table's header": table - 8,
          "a table's slots": table + PAGE,
          'the last span': core.memory.top - 8,
        };
        bytes = bytesOf(heap);
      });
      const check = (offset) => {
        const { report, heap, losses } = salvaged(withHoles(bytes, offset));
        // The heap's last entry may run into the zeroed page, and no header follows that would show it to be torn.
        const saved = countRight(heap.map('m'), losses);
        expect(saved, `page at ${offset}`).to.be.above(0.99 * COUNT);
        expect(report.names).to.have.length(1);
        expect(report.names[0]).to.include({ name: 'm', kind: 'map', entries: saved });
        if (saved < COUNT) expect(losses).to.include('damaged page');
        if ('lost' in report.names[0]) expect(report.names[0].lost).to.equal(COUNT - saved);
      };
      const parts = ['its header', 'the control block', "the control block's end", 'the registry'];
      parts.push(
        'its root',
        'its binding',
        'its name',
        'its directory',
        "a table's header",
        "a table's slots",
        'the last span',
      );
      // Each run takes half of the parts with checksums, and the other half without.
      const isDue = (index) => process.env.SALVAGE_PAGES || (index + seed) % 2 === Number(checksums);
      for (const part of parts.filter((_, index) => isDue(index))) it(part, () => check(places[part]));

      it('anywhere else', () => {
        const random = randomInts();
        for (let round = 0; round < Number(process.env.SALVAGE_PAGES ?? 1); round++) check(random(bytes.length));
      });
    });

    describe('of a heap with one of everything', () => {
      let bytes, blocks, whole, places;
      before(() => {
        const heap = openHeap(tempPath(), { durability: 'process' });
        blocks = furnish(heap);
        whole = contentsOf(heap, blocks);
        places = { top: heap.core.memory.top };
        bytes = bytesOf(heap);
      });

      for (const [what, offsets] of Object.entries({
        'nothing is damaged': [],
        'its header and its whole control block are gone': [0, BodyAt.Top, NamesAt.Names],
      })) {
        it(`saves all, in order and at the same pointers, when ${what}`, () => {
          const { report, heap } = salvaged(withHoles(bytes, ...offsets));
          expect(report).to.deep.include({ losses: [], blocks: blocks.size });
          deepStrictEqual(contentsOf(heap, blocks), whole);
          heap.close();
          freeAll(openHeap(pathOf(heap)), blocks);
        });
      }

      /** Whatever is there under its own name is right, and whatever is missing has been owned up to. */
      const checkPart = (path, label) => {
        const { report, heap, losses } = salvaged(path);
        const kinds = new Map(report.names.map(({ name, kind }) => [name, kind]));
        let isWhole = report.blocks === blocks.size && kinds.size === whole.names.length - 1;
        for (const name of ['plain', 'pooled', 'tags']) {
          const found = kinds.has(name)
            ? kinds.get(name) === 'map'
              ? heap.map(name)
              : heap.multiMap(name)
            : new Map();
          for (const [key, value] of found) {
            const stored = name === 'plain' ? whole.plain.get(`${typeof key} ${key}`)?.[0] : whole[name].get(key);
            const isRight =
              name === 'tags' ? [...value].every((member) => stored.has(member)) : isDeepStrictEqual(value, stored);
            expect(isRight, `${label}: ${name} ${key}`).to.equal(true);
            isWhole &&= name !== 'tags' || value.size === stored.size;
          }
          isWhole &&= found.size === whole[name].size;
        }
        const kept = [...blocks.keys()].filter((ptr) => heap.core.malloc.isUserBlock(ptr));
        expect(kept.length, label).to.equal(report.blocks);
        if (!isWhole) expect(losses, label).not.to.equal('');
        heap.close();
        return kept;
      };

      it('gives a sound heap whichever page is zeroed, and keeps the blocks of a slab or pool that lost its header', () => {
        const random = randomInts();
        const first = ControlAt.FirstSpan / PAGE;
        const all = Array.from({ length: Math.ceil(places.top / PAGE) - first }, (_, index) => (first + index) * PAGE);
        for (const page of process.env.SALVAGE_PAGES ? all : all.filter((_, index) => index < 5 || random(20) === 0)) {
          const kept = checkPart(withHoles(bytes, page), `page at ${page}`);
          const outside = [...blocks.keys()].filter((ptr) => ptr <= page || ptr - 24 >= page + PAGE);
          // The first pages hold the allocators' records and bindings as well as a pool's header.
          const expected =
            page < ControlAt.FirstSpan + 8 * PAGE ? outside.filter((ptr) => blocks.get(ptr) === 'heap') : outside;
          expect(
            expected.filter((ptr) => !kept.includes(ptr)),
            `page at ${page}`,
          ).to.deep.equal([]);
        }
      });

      it('gives a sound heap whatever garbage is written over it, and wherever it is cut', () => {
        const random = randomInts();
        for (let round = 0; round < Number(process.env.SALVAGE_PAGES ?? 10); round++) {
          const path = withHoles(bytes);
          for (let count = 1 + random(20); count > 0; count--) {
            const garbage = Buffer.from(Array.from({ length: [1, 8, 512, PAGE][random(4)] }, () => random(256)));
            overwrite(path, BodyAt.Top + random(places.top - BodyAt.Top), garbage);
          }
          if (random(3) === 0) fs.truncateSync(path, places.top - random(places.top / 2));
          const { heap, report } = salvaged(path);
          expect(report.blocks).to.be.above(0);
          expect(heap.verify().problems).to.deep.equal([]);
          heap.close();
        }
      });
    });

    it("finds a small map's entries when its root, its table and its binding are all gone", () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      heap.map('m').set(0, valueFor(0)).set(2, valueFor(2));
      const { heap: saved, losses } = salvaged(withHoles(bytesOf(heap), ControlAt.FirstSpan));
      expect(countRight(saved.map('m'))).to.equal(2);
      expect(losses).to.include('The map "m" has lost its options');
    });

    it("gives a codec's bytes when the codec's name is lost, and a name to a map that has lost both of its own", () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const map = heap.map('m', { values: { name: 'raw', encode: Buffer.from, decode: String } });
      for (let key = 0; key < 2000; key++) map.set(key, valueFor(key));
      const { names } = heap.core;
      const places = [names.find('m').address, new HashTable(heap.core, NamesAt.Names).find(names.key.set('m'))];
      const bytes = bytesOf(heap);
      for (const [name, count] of [
        ['m', 1],
        ['lost+found', 2],
      ]) {
        const path = withHoles(bytes);
        for (const ptr of places.slice(0, count)) overwrite(path, ptr - 8, Buffer.alloc(8));
        expect(salvaged(path).heap.map(name).get(1999)).to.deep.equal(Buffer.from(valueFor(1999)));
      }
    });

    it(`puts entries that have lost their slots ${checksums ? 'in their own maps' : 'in neither of two maps that could own them'}`, () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const tables = ['a', 'b'].map((name) => {
        for (let key = 0; key < 100; key++) heap.map(name).set(`${name} ${key}`, key);
        return new HashTable(heap.core, heap.find(name)).directory.address;
      });
      const path = withHoles(bytesOf(heap));
      for (const table of tables) overwrite(path, table, Buffer.alloc(1500));
      const { heap: saved } = salvaged(path);
      const [a, b, found] = ['a', 'b', 'lost+found'].map((name) =>
        saved.find(name) ? [...saved.map(name).keys()] : [],
      );
      expect(found.length === 0).to.equal(checksums);
      expect([a.join(), b.join()]).to.satisfy(([inA, inB]) => !inA.includes('b') && !inB.includes('a'));
      expect(a.length + b.length + found.length).to.equal(200);
    });

    it('keeps the chunks of an allocator whose binding and record are gone', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const allocator = heap.cascadedAllocator('a', { chunkSize: 100, chunks: 50 });
      const chunks = Array.from({ length: 200 }, () => allocator.calloc(100, 1, 7));
      const records = [heap.core.names.find('a').address, heap.find('a'), poolOf(heap.core.memory, chunks[0])];
      const path = withHoles(bytesOf(heap));
      for (const ptr of records) overwrite(path, ptr - 8, Buffer.alloc(56));
      const { heap: saved } = salvaged(path);
      expect(saved.cascadedAllocator('a', { chunkSize: 100, chunks: 50 }).poolDepth).to.equal(150);
      for (const ptr of chunks) expect(saved.read(ptr)).to.deep.equal(Buffer.alloc(100, 7));
    });

    it('leaves out an entry that says it is larger than its chunk', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const map = heap.map('m', { allocator: heap.cachedAllocator('a', { chunkSize: 64, chunks: 10 }) });
      const table = new HashTable(heap.core, heap.find('m'));
      for (const key of [0, 3, 6]) map.set(key, valueFor(key));
      const sizeAt = table.find(heap.core.names.key.set(0)) + BlockAt.Size;
      const path = withHoles(bytesOf(heap));
      overwrite(path, sizeAt, Buffer.from([114]));
      const { heap: saved, losses } = salvaged(path);
      expect(countRight(saved.map('m'))).to.equal(2);
      expect(losses).to.include('has lost 1 of its 3 entries');
    });

    it('names a long text that has a blank page in it, which no record shows', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      heap.map('m').set('essay', 'words '.repeat(5000));
      const bytes = bytesOf(heap);
      const { losses } = salvaged(withHoles(bytes, bytes.indexOf('words words') + 3 * PAGE));
      expect(losses).to.include(checksums ? `key 'essay' in the map "m" fails` : 'The value of "essay" in the map "m"');
    });

    it('does not bring back what was cleared, dropped, or cleared on a full disk and not yet freed', () => {
      const heap = unverified(openHeap(tempPath(), { durability: 'process' }));
      fill(heap, 1000);
      for (const name of ['cleared', 'dropped', 'pending']) fill(heap, 1000, name);
      heap.map('cleared').clear();
      heap.drop('dropped');
      heap.transaction(() => new HashTable(heap.core, heap.find('pending')).moveAside());
      const bytes = bytesOf(heap);
      for (const offset of [BodyAt.Top, NamesAt.Names, ControlAt.FirstSpan]) {
        const { names } = salvaged(withHoles(bytes, offset)).report;
        expect(names.filter(({ entries }) => entries > 0).map(({ name }) => name)).to.deep.equal(['m']);
      }
    });

    it('saves what is before the cut in a truncated heap', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      fill(heap, 5000);
      const bytes = bytesOf(heap);
      for (const end of [100_001, 200_000, 333_333]) {
        const part = bytes.subarray(0, end);
        const path = withHoles(part);
        expect(expectCode('HEAP_CORRUPT', () => Heap.open(path)).message).to.include('everheap salvage');
        const { heap: saved, losses } = salvaged(path);
        const whole = part.toString('latin1').match(/value \d+ \.+/g).length;
        expect(countRight(saved.map('m'))).to.be.within(whole - 1, whole);
        expect(losses).to.include(`cut short at ${end} bytes`);
      }
    });

    it('takes pages that cannot be read for blank ones', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      fill(heap, 5000);
      const path = withHoles(bytesOf(heap));
      const { read } = system;
      const { ino } = fs.statSync(path, { bigint: true });
      system.read = (file, bytes, offset) => {
        const isBad = offset <= 50 * PAGE && offset + bytes.length > 50 * PAGE && system.identityOf(file).inode === ino;
        if (isBad) throw { errno: constants.errno.EIO, syscall: 'pread' };
        return read(file, bytes, offset);
      };
      try {
        expect(countRight(salvaged(path).heap.map('m'))).to.be.within(4800, 5000);
      } finally {
        system.read = read;
      }
    });

    describe('loses nothing where the base is there:', () => {
      const damages = {
        'zeroed pages': (path) => [0, 16, 17, 18, 40].forEach((page) => overwrite(path, page * PAGE)),
        'a page of garbage': (path) => overwrite(path, 18 * PAGE, Buffer.alloc(PAGE, 'garbage')),
        'a truncated file': (path) => fs.truncateSync(path, 100_000),
      };
      for (const [damage, inflict] of Object.entries(damages)) {
        it(`${damage}, closed or left open`, () => {
          const heap = openHeap(tempPath(), { flushInterval: 1e9, durability: 'periodic', mode: 0o640 });
          fill(heap, 2000);
          const open = copyOfOpen(heap);
          heap.close();
          for (const path of [open, pathOf(heap)]) {
            inflict(path);
            const { heap: saved, report } = salvaged(path);
            expect([countRight(saved.map('m')), report.losses]).to.deep.equal([2000, []]);
            expect(fs.statSync(pathOf(saved)).mode & 0o777).to.equal(reportedMode(0o640));
          }
        });
      }

      const ends = { empty: (path) => fs.truncateSync(path, 0), gone: fs.rmSync };
      for (const [state, inflict] of Object.entries(ends)) {
        it(`a heap file that is ${state}, though it warns of unflushed commits`, () => {
          const heap = openHeap(tempPath(), { flushInterval: 1e9, mode: 0o640 });
          fill(heap, 2000);
          const open = copyOfOpen(heap);
          heap.close();
          for (const path of [open, pathOf(heap)]) {
            inflict(path);
            const { heap: saved, losses } = salvaged(path);
            expect(countRight(saved.map('m'))).to.equal(2000);
            expect(losses).to.match(path === open ? /^It was not closed, and commits that no flush/ : /^$/);
            expect(fs.statSync(pathOf(saved)).mode & 0o777).to.equal(reportedMode(0o640));
          }
        });
      }

      it('and says what a base lacks if it is given that alone', () => {
        const heap = openHeap();
        heap.map('m').set(0, valueFor(0));
        expect(salvaged(`${copyOfOpen(heap)}-base`).losses).to.include('lacks the commits in its log');
      });

      it('but never reads the base of another heap or age', () => {
        const heap = openHeap();
        fill(heap, 2000);
        const older = bytesOf(heap);
        const newer = openHeap(pathOf(heap));
        newer.map('m').set(-5, 'newer');
        newer.close();
        fs.writeFileSync(pathOf(heap), older);
        overwrite(pathOf(heap), 40 * PAGE);
        const { heap: saved, report } = salvaged(pathOf(heap));
        expect(countRight(saved.map('m'))).to.be.above(1800);
        expect(report.notes.join()).not.to.include('-base');

        // Once the header is gone too, only the secret tells whose base it is.
        const other = openHeap();
        fill(other, 3000, 'other');
        other.close();
        fs.copyFileSync(`${pathOf(other)}-base`, `${pathOf(heap)}-base`);
        overwrite(pathOf(heap), 0);
        overwrite(pathOf(heap), ControlAt.Bins, Buffer.alloc(8, 0xff));
        expect(salvaged(pathOf(heap)).report.names.map(({ name }) => name)).to.deep.equal(['m']);
      });
    });

    for (const durability of ['periodic', 'process']) {
      it(`reads a lone copy of an open heap, and rolls back its open transaction (${durability})`, () => {
        const heap = openHeap(tempPath(), { durability });
        const map = fill(heap, 2000);
        const lone = heap.transaction(() => {
          for (let key = 0; key < 20; key++) map.set(-1 - key, 'uncommitted').delete(key);
          return withHoles(fs.readFileSync(pathOf(heap)));
        });
        expect(expectCode('HEAP_UNCLEAN', () => Heap.open(lone)).message).to.include('everheap salvage');
        const { heap: saved, report } = salvaged(lone);
        expect(countRight(saved.map('m'))).to.equal(2000);
        expect(report.notes.join()).to.include('was rolled back');
        expect(report.losses.join()).to.include('its last changes may be missing');
        expect(saved.core.store.connection.durability).to.equal(durability);
      });
    }

    it('counts a transaction that it cannot roll back among the losses', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const map = fill(heap, 2000);
      const lone = heap.transaction(() => {
        for (let key = 0; key < 2000; key++) map.set(key, valueFor(key).toUpperCase());
        return withHoles(fs.readFileSync(pathOf(heap)));
      });
      expect(salvaged(lone).losses).to.include('cannot be rolled back');
    });

    it('reads a file whose pages are of two ages, as a power cut leaves one that has no log', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      const map = fill(heap, 3000);
      const older = fs.readFileSync(pathOf(heap));
      for (let key = 3000; key < 3600; key++) map.set(key, valueFor(key));
      const late = heap.calloc(1, 50_000, 7);
      const withOldTop = fs.readFileSync(pathOf(heap));
      older.copy(withOldTop, BodyAt.Top, BodyAt.Top, BodyAt.Top + PAGE);
      expect(salvaged(withHoles(withOldTop)).heap.read(late)).to.deep.equal(Buffer.alloc(50_000, 7));
      const random = randomInts();
      for (let round = 0; round < 5; round++) {
        const mixed = fs.readFileSync(pathOf(heap));
        for (let page = 0; page < older.length; page += PAGE) if (random(2)) older.copy(mixed, page, page, page + PAGE);
        const saved = salvaged(withHoles(mixed)).heap.map('m');
        const intact = Array.from({ length: 3000 }, (_, key) => saved.get(key) === valueFor(key)).filter(Boolean);
        expect(intact.length).to.be.above(2900);
        expect([...saved.keys()].filter((key) => key < 0)).to.deep.equal([]);
      }
    });

    it('copies one committed state of a heap that is in use', () => {
      const heap = openHeap();
      const map = fill(heap, 500);
      const out = tempPath();
      const { losses } = heap.transaction(() => {
        for (let key = 0; key < 500; key++) map.set(key, 'uncommitted');
        return salvage(pathOf(heap), out);
      });
      expect(losses).to.deep.equal([]);
      expect(countRight(openHeap(out).map('m'))).to.equal(500);
    });

    it('writes nothing over a heap, over another file or over its input, and nothing for a file that is no heap', () => {
      const [heap, other] = [openHeap(), openHeap()];
      const [path, notes, out] = [pathOf(heap), tempPath(), tempPath()];
      for (const each of [heap, other]) each.close();
      fs.writeFileSync(notes, 'notes '.repeat(50_000));
      const files = () => [path, pathOf(other), notes, out].flatMap(digestsOf);
      const before = files();
      expect(expectCode('HEAP_IO', () => salvage(path, pathOf(other))).message).to.include('a heap is there already');
      expectCode('HEAP_FOREIGN_FILE', () => salvage(path, notes));
      for (const suffix of ['', '-base', '-undo']) expect(() => salvage(path, path + suffix)).to.throw(TypeError);
      expectCode('HEAP_FOREIGN_FILE', () => salvage(notes, out));
      expectCode('HEAP_NOT_FOUND', () => salvage(tempPath(), out));
      expect(files()).to.deep.equal(before);
    });

    it('says on the command line what it saved and what it could not', () => {
      const heap = openHeap(tempPath(), { durability: 'process' });
      fill(heap, 2000, '\u001b[2Jm');
      const bytes = bytesOf(heap);
      const [path, out] = [withHoles(bytes, bytes.indexOf(valueFor(1000))), tempPath()];
      const { status, stdout } = everheap('salvage', path, out);
      expect(stdout).to.match(/Saved\n {2}map "\\u001b\[2Jm": \d+ entries\n[^]* has lost \d+ of its 2000 entries/);
      expect([status, filesOf(out)]).to.deep.equal([0, [out]]);
      const again = everheap('salvage', path, out);
      expect(again.stderr).to.match(/^everheap: .*a heap is there already.*\n$/);
      expect(again.status).to.equal(2);
    });
  });
