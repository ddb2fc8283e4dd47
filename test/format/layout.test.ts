// Restates docs/format.md. If a test here fails, the source has changed the format: mend the source, not the test.
import { readFileSync } from 'node:fs';
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { array, bytes, struct, text } from '../../src';
import { openHeap as openAnyHeap, pathOf } from '../support/fixture';
import { bindings, block, fnv1a, halfSipHash13, lookUp, storedLsn, replay, spans, tables, u64 } from './reader';

const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const words = (file, at, count) => Array.from({ length: count }, (_, index) => file.readUInt32LE(at + 4 * index));
const fileOf = (heap, suffix = '') => readFileSync(pathOf(heap) + suffix);

for (const checksums of [false, true])
  describe(`format 1, ${checksums ? 'with' : 'without'} checksums,`, () => {
    const openHeap = (path = undefined, options = {}) => openAnyHeap(path, { checksums, ...options });

    it('begins each file with the header', () => {
      for (const [index, durability] of ['periodic', 'commit', 'process'].entries()) {
        const heap = openHeap(undefined, { durability });
        const files = (durability === 'process' ? [''] : ['', '-base', '-log']).map((suffix) => fileOf(heap, suffix));
        for (const [role, file] of files.entries()) {
          expect(file.toString('latin1', 0, 8)).to.equal('everheap');
          expect(words(file, 8, 3)).to.deep.equal([1, Number(checksums && role === 0), 0]);
          expect([...file.subarray(20, 24)]).to.deep.equal([role + 1, 2, index + 1, 0]);
          expect(u64(file, 24)).to.equal(131072);
          expect(file.subarray(32, 48)).to.deep.equal(files[0].subarray(32, 48));
          const unusedFrom = role === 0 ? 136 : 64;
          expect(file.subarray(unusedFrom, 252)).to.deep.equal(Buffer.alloc(252 - unusedFrom));
          expect(file.readUInt32LE(252)).to.equal(fnv1a(file.subarray(0, 252)));
        }
        heap.close();
        expect(fileOf(heap)[21]).to.equal(3);
        expect(fileOf(heap).subarray(48, 252)).to.deep.equal(Buffer.alloc(204));
        expect(fileOf(heap).subarray(32, 48)).to.not.deep.equal(files[0].subarray(32, 48));
      }
    });

    it('lays out the control block, spans, bins and the registry', () => {
      const heap = openHeap();
      const [first, gone, last] = [2000, 3001, 1017].map((size) => heap.malloc(size));
      heap.free(gone);
      const file = fileOf(heap);
      expect([first, gone, last]).to.deep.equal([73752, 75776, 78808]);
      expect(spans(file)).to.deep.equal([
        { start: 73728, length: 2024, flags: 0 },
        { start: 75752, length: 3032, flags: 1 },
        { start: 78784, length: 1048, flags: 2 },
      ]);
      const counters = [65536, 65544, 65600, 65608, 65616, 65624].map((at) => u64(file, at));
      expect(counters).to.deep.equal([79832, 4, 3, 3072, 1, 2]);
      expect([75752 + 8, 75752 + 16, 78784 - 8].map((at) => u64(file, at))).to.deep.equal([0, 0, 3032]);
      const bin = 16 * (11 - 5) + 7;
      expect(words(file, 65632, 5)).to.deep.equal([0, 0, 0, 1 << (bin % 32), 0]);
      expect(u64(file, 65712 + 8 * bin)).to.equal(75752);
      expect([71472, 71480].map((at) => u64(file, at))).to.deep.equal([73728, 78784]);
      expect(words(file, last - 16, 3)).to.deep.equal([1, 1017, 1 | (2047 << 4) | (3 << 15)]);

      const further = Array.from({ length: 128 }, () => heap.malloc(2000));
      const grown = fileOf(heap);
      const chunk = u64(grown, 71216 + 8 * 7);
      expect(block(grown, chunk).kind).to.equal(3);
      expect(u64(grown, chunk + 8)).to.equal(further.at(-1) - 24);
    });

    it('lays out slabs of each size class', () => {
      const steps = (from, to, by) => Array.from({ length: (to - from) / by + 1 }, (_, index) => from + index * by);
      const strides = [...steps(16, 256, 8), ...steps(288, 512, 32), ...steps(576, 1024, 64)];
      const heap = openHeap(undefined, { initialSize: 2 ** 20 });
      for (const [sizeClass, stride] of strides.entries()) {
        const [kept, freed] = [heap.malloc(stride - 8), heap.malloc(stride - 8)];
        heap.free(freed);
        const file = fileOf(heap);
        const slab = kept - 48;
        const freeSlot = (48 + stride) / 8;
        expect(u64(file, slab)).to.equal(stride <= 96 ? 4096 : stride <= 384 ? 8192 : 16384);
        expect(words(file, slab + 8, 3)).to.deep.equal([
          sizeClass,
          freeSlot | (1 << 11) | (2 << 21),
          2 | (2047 << 4) | ((48 + sizeClass) << 15),
        ]);
        expect(u64(file, 70448 + 8 * (48 + sizeClass))).to.equal(slab);
        expect(block(file, kept)).to.include({ kind: 1, isWide: false, size: stride - 8, extra: 6 });
        expect(block(file, freed)).to.include({ kind: 0, size: 0, extra: freeSlot });
      }
    });

    it('lays out names, and the details of each kind', () => {
      const heap = openHeap();
      const codec = (name) => ({ name, encode: Buffer.from, decode: String });
      heap.bind('twice', heap.malloc(1));
      heap.bind('twice', heap.malloc(2), { duplicates: true });
      heap.findOrCreate('\ud800', struct({ a: 'u8', b: array(text(2), 3), c: struct({ d: bytes(4) }) }));
      const allocator = heap.multiSizeAllocator('pool', { chunkSize: 8, chunks: 4, minChunks: 2 });
      heap.map('map', { keys: codec('k'), values: codec('v'), allocator });
      heap.multiMap('multi');
      const file = fileOf(heap);
      const all = bindings(file).reverse();
      const fields = [
        ['a', 'u8'],
        ['b', { array: { text: 2 }, length: 3 }],
        ['c', { fields: [['d', { bytes: 4 }]] }],
      ];
      expect(all.map(({ name, kind, details, ptr }) => [name, kind, block(file, ptr).kind, details])).to.deep.equal([
        ['twice', 1, 1, {}],
        ['twice', 1, 1, {}],
        ['\ud800', 2, 1, { fields }],
        ['pool', 5, 10, { type: 'multi-size', chunkSize: 8, chunks: 4, minChunks: 2 }],
        ['map', 3, 5, { keys: 'k', values: 'v', allocator: 'pool' }],
        ['multi', 4, 5, {}],
      ]);
      expect(all[1]).to.include({ hidden: all[0].address, next: all[2].address, serial: block(file, all[1].ptr).aux });
      expect(block(file, all[1].address).kind).to.equal(4);
      expect(u64(file, all[4].ptr + 48)).to.equal(all[3].ptr);
      const { value, valueType } = lookUp(file, 72496, 0, Buffer.from('twice'));
      expect([valueType, value.length, u64(value, 0), value.readUInt32LE(8)]).to.deep.equal([
        0,
        12,
        all[1].address,
        all[1].serial,
      ]);
      heap.drop('multi');
      expect(fileOf(heap).readUInt32LE(72560)).to.equal(1);
    });

    it('lays out a hash table, and finds each key by its hash', () => {
      const heap = openHeap();
      const map = heap.map('map');
      const keys = Array.from({ length: 2000 }, (_, index) => `${index}`.padEnd(index % 300, '.'));
      for (const key of keys) map.set(key, key);
      map.set('7......', 'soon', { ttl: 1e9 });
      const file = fileOf(heap);
      const root = heap.find('map');
      const distinct = [...new Set(tables(file, root))];
      const [depth, slots] = words(file, root + 8, 2);
      const deepest = distinct.filter((table) => file.readUInt32LE(table + 4) === depth).length;
      const { aux: id, size } = block(file, root);
      expect([size, slots, u64(file, root + 16), u64(file, root + 24)]).to.deep.equal([56, 512, 2000, 1]);
      expect(words(file, root + 32, 6)).to.deep.equal([distinct.length, deepest, id, keys.length + 1, 0, 0]);
      expect(block(file, u64(file, root))).to.include({ kind: 6, aux: id, size: 8 << depth });
      for (const table of distinct) expect(block(file, table)).to.include({ kind: 7, aux: id, size: 8 + 512 * 12 });
      expect(distinct.reduce((sum, table) => sum + file.readUInt32LE(table), 0)).to.equal(2000);
      for (const key of keys) {
        const { kind, value, expires } = lookUp(file, root, 0, Buffer.from(key));
        const expected = key === '7......' ? ['soon', map.expiresAt(key)] : [key, undefined];
        expect([kind, `${value}`, expires]).to.deep.equal([8, ...expected]);
      }
    });

    it('lays out what writers leave for watchers in the shared state', async () => {
      const heap = openHeap();
      const map = heap.map('map');
      const { aux: id } = block(fileOf(heap), heap.find('map'));
      const watcher = map.watchAll();
      const yields = [watcher.next(), watcher.next()];
      await turn();
      const [position, commits, wanted, wakeups] = words(fileOf(heap), 532, 4);
      expect([commits, wanted]).to.deep.equal([heap.stats().commits, 2 ** (id % 32)]);
      map.set('key', 1);
      map.clear();
      const file = fileOf(heap);
      expect(words(file, 532, 4)).to.deep.equal([position + 2, commits + 2, 0, wakeups + 1]);
      const hash = halfSipHash13(Buffer.from('key'), ...words(file, 65552, 2));
      expect([0, 1].map((step) => file.readUInt32LE(808 + 4 * ((position + step) % 32)))).to.deep.equal([hash, 0]);
      await Promise.all(yields);
    });

    it('encodes each type of key', () => {
      const heap = openHeap();
      const keys = [
        ['é', 0, 'c3a9'],
        ['a\ud800', 1, '6100 00d8'],
        [-0, 2, '0000000000000000'],
        [1.5, 2, '000000000000f83f'],
        [NaN, 2, '000000000000f87f'],
        [hex('010000000000f8ff').readDoubleLE(), 2, '000000000000f87f'],
        [-171n, 3, '2d6162'],
        [Uint8Array.of(0, 255), 4, '00ff'],
      ];
      for (const [key, type, stored] of keys) {
        heap.map('map').set(key, stored);
        expect(`${lookUp(fileOf(heap), heap.find('map'), type, hex(stored)).value}`).to.equal(stored);
        heap.map('map').clear();
      }
    });

    it('encodes each type of value, and each item', () => {
      const heap = openHeap();
      const twice = {};
      const classes = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array];
      const wideClasses = [Float32Array, Float64Array, BigInt64Array, BigUint64Array];
      const values = [
        ['ab', 1, '6162'],
        ['é', 2, 'c3a9'],
        ['\ud800', 3, '00d8'],
        [-0, 4, '0000000000000080'],
        [Buffer.of(1, 2), 5, '0102'],
        [[undefined, null, false, true, 127], 6, 'ce05 c0 c1 c2 c3 7f'],
        [[-2, 65536, 0.5], 6, 'ce03 c4feff c500000100 c6000000000000e03f'],
        [[0n, 258n, -1n], 6, 'ce03 c700 c7020201 c80101'],
        [['', 'a'.repeat(130), 'é', '\ud800'], 6, `ce04 80 c98201${'61'.repeat(130)} ca02c3a9 cb0200d8`],
        [new Date(2), 6, 'cc 0000000000000040'],
        [Array(1), 6, 'ce01 cf'],
        [{ id: 7, tags: ['a'] }, 6, 'd008 826964 8474616773 07 ce01 8161'],
        [new Map([[1, new Set([2])]]), 6, 'd201 01 d301 02'],
        [[{ a: 1 }, { a: 2 }], 7, 'ce02 d002 8161 01 d100 02'],
        [[twice, twice], 7, 'ce02 d000 d401'],
        [[Buffer.of(9), new ArrayBuffer(1), new DataView(new ArrayBuffer(0))], 6, 'ce03 cd000109 cd010100 cd0200'],
        [classes.map((Class) => new Class()), 6, 'ce07 cd0300 cd0400 cd0500 cd0600 cd0700 cd0800 cd0900'],
        [wideClasses.map((Class) => new Class()), 6, 'ce04 cd0b00 cd0c00 cd0d00 cd0e00'],
      ];
      for (const [given, type, stored] of values) {
        heap.map('map').set('k', given);
        const { valueType, value } = lookUp(fileOf(heap), heap.find('map'), 0, Buffer.from('k'));
        expect([valueType, value.toString('hex')]).to.deep.equal([type, stored.replaceAll(' ', '')]);
      }
    });

    it("keeps a multimap's members inline, or in a table of their own", () => {
      const heap = openHeap();
      heap.multiMap('multi').bind('few', ['ab', 1n]);
      heap.multiMap('multi').bind('many', [...'abcdefghi']);
      const file = fileOf(heap);
      const [few, many] = ['few', 'many'].map((key) => lookUp(file, heap.find('multi'), 0, Buffer.from(key)));
      expect(few).to.deep.include({ ownsTable: false, valueType: 0, value: hex('00026162 030131') });
      expect(many).to.include({ ownsTable: true, valueType: 0 });
      expect(lookUp(file, u64(many.value, 0), 0, Buffer.from('i')).value).to.have.length(0);
    });

    it('gives a multimap with a key codec or an allocator a kind of its own, and others no details at all', () => {
      const heap = openHeap();
      const allocator = heap.cachedAllocator('pool', { chunkSize: 16, chunks: 2 });
      heap.map('map');
      heap.multiMap('plain');
      heap.multiMap('roomy', { capacity: 100, allocator: heap, keys: undefined });
      heap.multiMap('coded', { keys: { name: 'k', encode: Buffer.from, decode: String } }).add('é', 1);
      heap.multiMap('pooled', { allocator }).bind('many', [1, 2]);
      const file = fileOf(heap);
      const detailsOf = ({ address, name }) => block(file, address).bytes.toString('utf8', 48 + name.length);
      const stored = bindings(file).map((each) => [each.name, each.kind, detailsOf(each)]);
      expect(stored.reverse().slice(1)).to.deep.equal([
        ['map', 3, '{}'],
        ['plain', 4, ''],
        ['roomy', 4, ''],
        ['coded', 8, '{"keys":"k"}'],
        ['pooled', 8, '{"allocator":"pool"}'],
      ]);
      expect(lookUp(file, heap.find('coded'), 4, hex('c3a9')).value).to.deep.equal(hex('0208 000000000000f03f'));
      const many = lookUp(file, heap.find('pooled'), 0, Buffer.from('many'));
      const record = heap.find('pool');
      expect([u64(file, heap.find('pooled') + 48), many.ptr]).to.deep.equal([record, u64(file, record) + 64]);
      expect([many.ownsTable, u64(file, u64(many.value, 0) + 48)]).to.deep.equal([true, 0]);
    });

    it('lays out pools and chunks', () => {
      const heap = openHeap();
      const allocator = heap.multiSizeAllocator('pool', { chunkSize: 10, chunks: 4 });
      const [older, , kept, freed] = [11, 12, 13, 14].map((size) => allocator.malloc(size));
      allocator.free(freed);
      const file = fileOf(heap);
      const record = heap.find('pool');
      const pool = u64(file, record + 8);
      expect(block(file, record)).to.include({ size: 256 });
      expect(block(file, pool)).to.include({ kind: 9, isWide: true, size: 48 + 4 * 40, aux: block(file, record).aux });
      expect([kept, freed, u64(file, pool), u64(file, pool + 8)]).to.deep.equal([
        pool + 64,
        pool + 104,
        record,
        older - 64,
      ]);
      expect(words(file, pool + 16, 8)).to.deep.equal([1, 1, 20, 4, 2, 1, 13, 0]);
      expect(words(file, kept - 16, 3)).to.deep.equal([8, 13, 1 | (2047 << 4) | (1 << 29)]);
      expect(words(file, freed - 16, 3)).to.deep.equal([13, 0, (2047 << 4) | (1 << 29)]);
    });

    it('has a base and a log that give the body, also after laps', async () => {
      const heap = openHeap();
      const map = heap.map('map');
      const lsn = (at) => fileOf(heap).readBigUInt64LE(at);
      for (let count = 0; lsn(704) >> 42n === 0n; count++) {
        for (let key = 0; key < 50; key++) map.set(key, `${count}`.padEnd(500 + count, '.'));
      }
      heap.sync();
      // A checkpoint that is under way may have changed the base, and is harmless, but would move the stored LSNs.
      let base, log;
      do {
        await sleep(1);
        [base, log] = ['-base', '-log'].map((suffix) => fileOf(heap, suffix));
      } while (storedLsn(base, 256) !== storedLsn(log, 256) || storedLsn(base, 256) !== lsn(736));
      const live = fileOf(heap);
      expect(storedLsn(base, 256) > 0n && storedLsn(base, 272) >= storedLsn(base, 256)).to.equal(true);
      expect(replay(base, log)).to.equal(lsn(704));
      expect(base.subarray(65536, u64(live, 65536)).equals(live.subarray(65536, u64(live, 65536)))).to.equal(true);
    });

    it('keeps the lock, the undo log and the buffer in the shared state', () => {
      const heap = openHeap(undefined, { flushInterval: 1e9 });
      const ptr = heap.calloc(1, 100_000, 7);
      heap.transaction(() => {
        heap.write(ptr, 'abc');
        const file = fileOf(heap);
        const [holder, sequence, pid] = words(file, 512, 3);
        expect([holder > 0, sequence % 2, pid]).to.deep.equal([true, 1, process.pid]);
        expect([576, 640, 648, 4096].map((at) => u64(file, at))).to.deep.equal([file.length, 24, 0, ptr]);
        expect(file.subarray(4096 + 8, 4096 + 19)).to.deep.equal(hex('03000000 08000000 070707'));

        heap.write(ptr, Buffer.alloc(40_000));
        const spill = fileOf(heap, '-undo');
        // One chunk for the transaction, and one for the savepoint of the second write.
        expect([spill[20], u64(spill, 512), u64(spill, 512 + 24)]).to.deep.equal([4, ptr, 24]);
        expect(u64(spill, spill.length - 8)).to.equal(spill.length - 512 - 32 - 8);
        expect(u64(fileOf(heap), 648)).to.equal(spill.length - 512);
      });
      heap.write(ptr, 'buffered');
      const file = fileOf(heap);
      const buffered = Number(file.readBigUInt64LE(704) - file.readBigUInt64LE(712));
      expect(u64(file, 32768 + 8)).to.equal(buffered);
      expect(file.toString('latin1', 32768 + 24, 32768 + 32)).to.equal('buffered');
    });
  });
