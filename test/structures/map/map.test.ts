import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { EncodedKey } from '../../../src/encoding/keys';
import { expectCode, openHeap, reopen, tracked } from '../../support/fixture';
import { randomInts } from '../../support/seed';

const json = {
  name: 'json',
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode: (bytes) => JSON.parse(Buffer.from(bytes).toString()),
};

/** Pairs of keys whose whole hashes are equal in this heap. */
function collisionsIn(heap, count) {
  const encoded = new EncodedKey(heap.core.memory.secret, '');
  const seen = new Map();
  const pairs = [];
  for (let key = 0; pairs.length < count; key++) {
    const { hash } = encoded.set(key);
    if (seen.has(hash)) pairs.push([seen.get(hash), key]);
    else seen.set(hash, key);
  }
  return pairs;
}

describe('a map', () => {
  let heap, map;
  const fill = (from, to) => {
    for (let key = from; key < to; key++) map.set(key, `value ${key}`);
  };
  beforeEach(() => {
    heap = tracked(Heap.memory());
    map = heap.map('m');
  });

  it('tells keys of different types apart, and gives each back as it was', () => {
    const keys = [1, 1n, '1', Buffer.from('1'), '', Buffer.alloc(0), NaN, 0, -(2n ** 80n), '\ud800', '\ufffd'];
    keys.forEach((key, index) => map.set(key, index));
    expect([...map].sort((a, b) => a[1] - b[1])).to.deep.equal(keys.map((key, index) => [key, index]));
    expect([map.get(-0), map.get(new Uint8Array([0x31]))]).to.deep.equal([7, 3]);
  });

  it('has an entry whose value is undefined', () => {
    map.set('a', undefined);
    expect([map.has('a'), map.bind('a', 1), [...map.values()]]).to.deep.equal([true, false, [undefined]]);
  });

  it('stores through codecs, and opens with no others', () => {
    heap = openHeap();
    const keys = { ...json, name: 'folded', encode: (key) => json.encode(key.toLowerCase()) };
    heap.map('c', { keys, values: json }).set('Ada', { n: 1 }).set('ADA', { n: 2 });
    heap = reopen(heap);
    expect([...heap.map('c', { keys, values: json })]).to.deep.equal([['ada', { n: 2 }]]);
    for (const options of [{}, { keys }, { keys: json, values: json }]) {
      expectCode('HEAP_WRONG_TYPE', () => heap.map('c', options));
    }
  });

  it('lets a getter use the map while its value is being stored', () => {
    const value = {
      get inner() {
        return map.set('other', { n: 1 }).size;
      },
    };
    map.set('key', value);
    expect(Object.fromEntries(map)).to.deep.equal({ key: { inner: 1 }, other: { n: 1 } });
  });

  it('makes room for its capacity, and grows past it', () => {
    map = heap.map('roomy', { capacity: 1000 });
    expect(map.capacity).to.be.at.least(1000);
    fill(0, 5000);
    expect(map.capacity).to.be.at.least(5000);
  });

  it('gives its memory back as it empties', () => {
    const empty = heap.stats().usedBytes;
    fill(0, 30_000);
    const full = heap.stats().usedBytes;
    for (let key = 300; key < 30_000; key++) map.delete(key);
    expect(heap.stats().usedBytes).to.be.below(full / 15);
    for (let key = 0; key < 300; key++) map.delete(key);
    expect(heap.stats().usedBytes).to.equal(empty);
  });

  it('lets blocks use all that it gave back, so that filling it again and again does not grow the file', () => {
    const fresh = heap.stats();
    const sizes = [];
    for (const empty of [
      () => map.clear(),
      () => [...map.keys()].forEach((key) => map.delete(key)),
      () => map.clear(),
    ]) {
      fill(0, 10_000);
      empty();
      const { fileBytes, usedBytes, largestFreeBytes } = heap.stats();
      expect(usedBytes).to.equal(fresh.usedBytes);
      expect(fileBytes - largestFreeBytes).to.equal(fresh.fileBytes - fresh.largestFreeBytes);
      sizes.push(fileBytes);
    }
    expect(new Set(sizes).size).to.equal(1);
  });

  it('grows by one small table at a time', () => {
    let longestStep = 0;
    for (let key = 0, { capacity } = map; key < 30_000; key++, { capacity } = map) {
      longestStep = Math.max(longestStep, map.set(key, 0).capacity - capacity);
    }
    expect(longestStep).to.equal(416);
  });

  it('gives back every type of value after reopening, at any depth', () => {
    const plain = ['', 'é😀', '\udc00', -0, NaN, 2n ** 70n, true, null, undefined, Buffer.from('b'), new Date(5)];
    const holders = [new Uint8Array([1]), new Float64Array([0.5]), new Map([[1, [2]]]), new Set(['s']), { a: [{}] }];
    const values = [...plain, ...holders].flatMap((value) => [value, { deep: [new Map([['v', value]])] }]);
    heap = openHeap();
    values.forEach((value, key) => heap.map('m').set(key, value));
    map = reopen(heap).map('m');
    deepStrictEqual(
      values.map((_, key) => map.get(key)),
      values,
    );
  });

  it('iterates in exact reverse, also over keys whose hashes collide', () => {
    const twins = collisionsIn(heap, 2).flat();
    fill(-3000, 0);
    for (const key of twins) map.set(key, key);
    expect(twins.map((key) => map.get(key))).to.deep.equal(twins);
    expect([...map.entries({ reverse: true })])
      .to.have.length(3004)
      .and.deep.equal([...map].reverse());
  });

  for (const reverse of [false, true]) {
    it(`yields each entry that stays once, while it grows and shrinks (reverse: ${reverse})`, () => {
      const random = randomInts();
      fill(-500, 0);
      const seen = [];
      let extra = 0;
      for (const [key] of map.entries({ reverse })) {
        if (key >= 0) continue;
        map.set(key, 'x'.repeat(random(300)));
        if (seen.push(key) % 25 !== 0) continue;
        const wanted = random(2) * random(8000);
        fill(extra, wanted);
        while (extra > wanted) map.delete(--extra);
        extra = wanted;
      }
      expect(seen.sort((a, b) => a - b)).to.deep.equal(Array.from({ length: 500 }, (_, index) => index - 500));
    });

    it(`yields the twin of a colliding key that was just deleted or put back (reverse: ${reverse})`, () => {
      const twins = collisionsIn(heap, 2).flat();
      for (const putsBack of [false, true]) {
        for (const key of twins) map.set(key, 0);
        const seen = [];
        for (const [key] of map.entries({ reverse })) {
          seen.push(key);
          map.delete(key);
          if (putsBack) map.set(key, 1);
        }
        expect(seen).to.have.members(twins);
      }
    });
  }
});

describe('update', () => {
  it('stores under the key that it read, though its callback changes the key', () => {
    const heap = openHeap();
    for (const [map, keyOf] of [
      [heap.map('bytes'), (byte) => Buffer.of(byte)],
      [heap.map('coded', { keys: json }), (byte) => [byte]],
    ]) {
      const key = keyOf(1);
      map.update(key, () => ++key[0]);
      expect([...map]).to.deep.equal([[keyOf(1), 2]]);
    }
  });
});
