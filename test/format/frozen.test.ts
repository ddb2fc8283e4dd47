// Heaps as each release left them. If a test here fails, users' files would no longer open: mend the source.
import { deepStrictEqual } from 'node:assert';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { upgrade } from '../../src/inspect';
import { openHeap, reopen, tempPath } from '../support/fixture';
import { CACHES, openCache } from './cache-contents';
import { ALLOCATORS, BLOCKS, MAPS, MULTIMAP, openMap, POOLS, Record, RECORD } from './contents';
import { openPooledMultiMap, POOLED_MULTIMAP, POOLED_NAMES } from './multimap-contents';
import { fnv1a, storedLsn, replay } from './reader';
import { openSortedMap, SORTED_MAPS } from './sorted-contents';

const SETS = [
  { folder: 'frozen', checksums: false, digest: 'a3892be43c48d538aa65c2413c6484f2e458a39c2b9d5cbe38a3856fc4f61ff3' },
  {
    folder: 'frozen-checksums',
    checksums: true,
    digest: '3c4435e235e57b523da0e82887febe146c3150395835dbb4c3a95094858fa7b5',
  },
  {
    folder: 'frozen-sorted',
    checksums: true,
    sorted: SORTED_MAPS,
    digest: '20bcaafe2c9646cc25f4b22e470887457b20e944b69f52bfcf32aff72c79d70c',
  },
  {
    folder: 'frozen-caches',
    checksums: true,
    sorted: SORTED_MAPS,
    caches: CACHES,
    digest: 'b94fb4d3c711b124e5bc835457ce767d4b2c4e66e27585e4a6dbf53cf4724613',
  },
  {
    folder: 'frozen-1.1',
    checksums: true,
    sorted: SORTED_MAPS,
    caches: CACHES,
    isPooled: true,
    digest: '7d0a85d15b7fbf2c2a351bf2731ae843c4a8320a7f21d5ef91125d98f9d3c282',
  },
];

function expectContents(heap, { sorted = {}, caches = {}, isPooled }, viewed = '') {
  const blocks = [...heap.bindings()].filter(({ kind }) => kind === 'block');
  const expected = BLOCKS.map(([name, size]) => [name, Buffer.alloc(size, name)]);
  expected.find(([name]) => name === 'aligned')[1].write(viewed);
  expect(blocks.map(({ name, ptr }) => [name, heap.read(ptr)])).to.deep.equal(expected);
  expect([heap.sizeOf(heap.find('narrow')), heap.find('aligned') % 4096]).to.deep.equal([41, 0]);

  const others = [...heap.bindings()].filter(({ kind }) => kind !== 'block').map(({ name }) => name);
  const names = [...Object.keys({ ...MAPS, ...sorted, ...caches, ...ALLOCATORS }), 'record', 'multi'];
  expect(others).to.have.members(isPooled ? [...names, ...POOLED_NAMES] : names);
  for (const [key, values] of isPooled ? POOLED_MULTIMAP : []) {
    deepStrictEqual(openPooledMultiMap(heap).get(key), new Set(values));
  }

  const record = heap.at(Record, heap.findOrCreate('record', Record).next);
  const grid = Array.from(record.grid, (row) => [...row]);
  const fields = Object.fromEntries(Object.keys(RECORD).map((field) => [field, record[field]]));
  deepStrictEqual({ ...fields, grid, inner: { id: record.inner.id } }, RECORD);

  for (const [name, { entries }] of Object.entries(MAPS)) {
    const map = openMap(heap, name);
    deepStrictEqual(new Map(map), new Map(entries));
    for (const [key, value, expiresAt = Infinity] of entries) {
      deepStrictEqual([map.get(key), map.expiresAt(key)], [value, expiresAt]);
    }
  }
  for (const [name, { entries }] of Object.entries(sorted)) {
    const map = openSortedMap(heap, name);
    deepStrictEqual(
      [...map.keys()],
      entries.map(([key]) => key),
    );
    for (const [rank, [key, value, expiresAt = Infinity]] of entries.entries()) {
      deepStrictEqual([map.get(key), map.expiresAt(key), map.count({ lt: key })], [value, expiresAt, rank]);
    }
  }
  for (const [name, { entries, evicted = [] }] of Object.entries(caches)) {
    const cache = openCache(heap, name);
    deepStrictEqual([cache.size, cache.stats().evictions], [entries.length, evicted.length]);
    for (const [key, value, expiresAt = Infinity] of entries) {
      deepStrictEqual([cache.get(key), cache.expiresAt(key)], [value, expiresAt]);
    }
  }
  const [first, second, circle] = heap.map('values').get('references');
  expect([first === second, circle.self === circle]).to.deep.equal([true, true]);

  const multi = heap.multiMap('multi');
  deepStrictEqual(new Map(multi), new Map(MULTIMAP.map(([key, values]) => [key, new Set(values)])));
  for (const [key, values] of MULTIMAP) for (const value of values) expect(multi.has(key, value)).to.equal(true);

  const pools = Object.values(ALLOCATORS).map((open) => [open(heap).poolDepth, open(heap).poolSum]);
  expect(pools).to.deep.equal(POOLS);
}

/** Changes each structure, and in the end frees all. */
function expectWritable(heap, { sorted = {}, caches = {}, isPooled }) {
  for (const [key] of isPooled ? POOLED_MULTIMAP : [])
    expect(openPooledMultiMap(heap).add(key, 'added')).to.equal(true);
  for (const [name, { limits }] of Object.entries(caches)) {
    const cache = openCache(heap, name);
    for (let key = 1000; key < 2000; key++) cache.set(key, 'added');
    const { entries, bytes } = cache.stats();
    expect(entries === limits.maxEntries || bytes > limits.maxBytes - 100, name).to.equal(true);
    expect(cache.expiresAt(1999) === Infinity).to.equal(limits.ttl === undefined);
  }
  for (const name of Object.keys(sorted)) openSortedMap(heap, name).set(['user', 99.5], name);
  expect(heap.map('expiring').sweep()).to.equal(1);
  for (const name of Object.keys(MAPS)) openMap(heap, name).set('added', name);
  for (const [key] of MULTIMAP) heap.multiMap('multi').add(key, 'added');
  for (const open of Object.values(ALLOCATORS)) open(heap).free(open(heap).malloc(8));
  heap.findOrCreate('record', Record).title = 'added';

  heap = reopen(heap);
  for (const name of Object.keys(sorted)) expect(openSortedMap(heap, name).unbind(['user', 99.5])).to.equal(name);
  for (const name of Object.keys(MAPS)) {
    expect(openMap(heap, name).unbind('added')).to.equal(name);
  }
  for (const [key] of MULTIMAP) expect(heap.multiMap('multi').delete(key, 'added')).to.equal(true);
  expect(heap.findOrCreate('record', Record).title).to.equal('added');

  heap.free(heap.findOrCreate('record', Record).next);
  for (const { name } of [...heap.bindings({ order: 'lifo' })]) heap.drop(name);
  expect(heap.stats().usedBytes).to.equal(0);
}

for (const { folder, checksums, digest: expected, ...set } of SETS)
  describe(`the heaps of format 1 in ${folder}/`, () => {
    const FOLDER = join(__dirname, folder);
    const frozen = (file) => gunzipSync(readFileSync(join(FOLDER, `${file}.gz`)));

    function thaw(name) {
      const files = readdirSync(FOLDER).map((file) => file.replace(/\.gz$/, ''));
      for (const file of files) if (file.startsWith(`${name}.`)) writeFileSync(tempPath(file), frozen(file));
      return tempPath(`${name}.heap`);
    }

    /** As if the kill had happened here a moment ago: the same inode, with this boot's and this mount's stamps. */
    function thawTrusted(name) {
      const path = tempPath(`${name}.heap`);
      const heap = openHeap(path);
      const stamps = readFileSync(path).subarray(64, checksums ? 136 : 96);
      heap.close();
      const live = readFileSync(thaw(name));
      live.set(stamps, 64);
      live.writeUInt32LE(fnv1a(live.subarray(0, 252)), 252);
      writeFileSync(path, live);
      return { path, isTrusted: [16, 56].some((at) => stamps.subarray(at, at + 16).some((byte) => byte !== 0)) };
    }

    it('are the files that were frozen', () => {
      const digest = createHash('sha256');
      for (const file of readdirSync(FOLDER).sort()) digest.update(file).update(readFileSync(join(FOLDER, file)));
      expect(digest.digest('hex')).to.equal(expected);
    });

    it('include one whose contents are partly in its base, partly in its log, and not in its live file', () => {
      const [live, base, log] = ['', '-base', '-log'].map((side) => frozen(`cut.heap${side}`));
      const holds = (text) => [live, base].map((file) => file.includes(text));
      expect([holds('alignedaligned'), holds('pooled 4')]).to.deep.equal([
        [false, true],
        [false, false],
      ]);
      expect(replay(base, log) >> 42n > storedLsn(base, 256) >> 42n).to.equal(true);
      expect(base.includes('pooled 4')).to.equal(true);
    });

    for (const name of ['closed', 'killed', 'cut']) {
      it(`${name}: opens read-only, whole`, () => {
        expectContents(openHeap(thaw(name), { readOnly: true }), set);
      });

      it(`${name}: opens whole, and takes writes`, () => {
        const heap = openHeap(thaw(name));
        expectContents(heap, set);
        expect(heap.verify().checksums).to.equal(checksums);
        expectWritable(heap, set);
      });

      it(`${name}: is whole after an upgrade`, () => {
        const path = thaw(name);
        expect(upgrade(path).upgraded).to.equal(!checksums);
        const heap = openHeap(path);
        expect(heap.verify().checksums).to.equal(true);
        expectContents(heap, set);
      });
    }

    it('killed: is rolled back in place where it is trusted, and keeps what a view wrote', function () {
      const { path, isTrusted } = thawTrusted('killed');
      if (!isTrusted) this.skip();
      const heap = openHeap(path);
      expectContents(heap, set, 'viewed');
      expectWritable(heap, set);
    });
  });
