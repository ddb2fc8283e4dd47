import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { headerBytesOf, sizeOf } from '../../../src/allocator/block';
import { BindingAt } from '../../../src/structures/names/binding';
import { Root } from '../../../src/structures/hash-table/root';
import { startProcess } from '../../support/actor';
import { fails, succeeds } from '../../support/command';
import { flipText, placeOf } from '../../support/damage';
import { expectCode, openHeap, pathOf, tempPath, tracked, unverified } from '../../support/fixture';

const LATER = { expiresAt: Date.UTC(2500, 0) };
const flip = (heap, offset, bits = 1) => void (heap.core.memory.peek(offset, 1)[0] ^= bits);
const flipIn = (heap, text) => flip(heap, heap.core.memory.peek(0, heap.core.memory.top).lastIndexOf(text) + 1);

function expectDamage(name, call) {
  const { message } = expectCode('HEAP_CORRUPT', call);
  expect(message).to.include(`"${name}"`).and.include('everheap salvage');
}

// The options of a map, and the value of the key that is damaged.
const FORMS = {
  'in a slab': [() => ({}), 'the value'],
  'in a span of its own': [() => ({}), 'long'.repeat(300)],
  'in a chunk that it fills, of a pool that is used up': [
    (heap) => ({ allocator: heap.cachedAllocator('pool', { chunkSize: 20, chunks: 3 }) }),
    'the value',
  ],
};

describe('an entry with a checksum', () => {
  for (const [form, [optionsFor, value]] of Object.entries(FORMS)) {
    it(`${form}: any flipped bit is an error, spoils no other key, and is put right by set, delete or clear`, () => {
      const heap = tracked(Heap.memory());
      const map = heap.map('m', optionsFor(heap));
      const { memory } = heap.core;
      for (let bit = 0; ; bit++) {
        map.set('bef', value, LATER).set('key', value, LATER).set('aft', value);
        const { entry } = placeOf(heap, 'm', 'key');
        // A span's header check only ever saves time.
        const start = entry - headerBytesOf(memory, entry) + (value.length > 1000 ? 4 : 0);
        const offset = start + (bit >> 3);
        if (offset === entry + sizeOf(memory, entry)) break;
        if (offset > entry + 20 && offset < entry + value.length - 20) continue;
        flip(heap, offset, 1 << (bit & 7));

        for (const call of ['get', 'has', 'expiresAt', 'unbind']) expectDamage('m', () => map[call]('key'));
        for (const call of ['bind', 'tryBind', 'rebind']) expectDamage('m', () => map[call]('key', 'other'));
        expectDamage('m', () => map.update('key', () => expect.fail('it was given a damaged value')));
        for (const call of ['keys', 'values', 'entries']) expectDamage('m', () => [...map[call]()]);
        expect([map.sweep(), map.get('bef'), map.get('aft'), map.get('none')]).to.deep.equal([
          0,
          value,
          value,
          undefined,
        ]);
        expect(heap.verify().ok).to.equal(false);

        if (bit % 3 === 0) expect(map.set('key', 'anew').get('key')).to.equal('anew');
        else if (bit % 3 === 1)
          expect([map.delete('key'), map.get('key'), map.size]).to.deep.equal([true, undefined, 2]);
        else map.clear();
        expect(heap.verify().problems, `bit ${bit}`).to.deep.equal([]);
      }
    });
  }

  it('is not swept away, nor hidden, when a flipped bit makes its time a past one', () => {
    const heap = tracked(Heap.memory());
    const map = heap.map('m').set('key', 'v', LATER);
    flip(heap, placeOf(heap, 'm', 'key').entry + 'keyv'.length + 7, 0x40);
    for (let key = 0; key < 100; key++) map.set(key, key, LATER);
    expect(map.sweep()).to.equal(0);
    expectDamage('m', () => map.get('key'));
    expect(heap.drop('m')).to.equal(true);
  });

  it('stops an iterator once, which then goes on with the others', () => {
    const heap = unverified(tracked(Heap.memory()));
    const map = heap.map('m');
    for (let key = 0; key < 20; key++) map.set(key, `value ${key}.`);
    flipIn(heap, 'value 7.');
    const [iterator, keys] = [map.keys(), []];
    const drain = () => {
      for (const key of iterator) keys.push(key);
    };
    expectDamage('m', drain);
    drain();
    expect(keys).to.have.members([...Array(20).keys()].filter((key) => key !== 7));
  });

  for (const length of [5, 5000])
    it(`of ${length} bytes is refused through another map's slot, and a set there leaves it alone`, () => {
      const heap = unverified(tracked(Heap.memory()));
      const [left, right] = ['left', 'right'].map((name) => heap.map(name).set('key', name.padEnd(length)));
      const pointer = heap.core.memory.peek(placeOf(heap, 'left', 'key').pointer, 4);
      pointer.writeUInt32LE(placeOf(heap, 'right', 'key').entry);
      expectDamage('left', () => left.get('key'));
      left.set('key', 'anew'.padEnd(length)).set('more', 'more');
      expect([left.get('key'), right.get('key')]).to.deep.equal(['anew', 'right'].map((text) => text.padEnd(length)));
    });

  it('is not brought back by a slot that leads to its freed block', () => {
    const heap = unverified(tracked(Heap.memory()));
    const map = heap.map('m').set('keeps the slab', 'old').set('key is longer!', 'old');
    const { entry } = placeOf(heap, 'm', 'key is longer!');
    map.set('key is longer!', 'new'.repeat(20));
    heap.core.memory.peek(placeOf(heap, 'm', 'key is longer!').pointer, 4).writeUInt32LE(entry);
    expectDamage('m', () => map.get('key is longer!'));
    expect(map.delete('key is longer!')).to.equal(true);
    expect(heap.verify().problems)
      .to.have.length(1)
      .and.match(/leaked/);
  });

  it('is found, replaced and deleted through a slot whose hash has a flipped bit', () => {
    for (let bit = 0; bit < 32; bit++) {
      const heap = tracked(Heap.memory());
      const map = heap.map('m').set('other', 0).set('key', 'old');
      flip(heap, placeOf(heap, 'm', 'key').pointer - 4 + (bit >> 3), 1 << (bit & 7));
      expect([map.get('key'), map.set('key', 'new').size, map.delete('key')]).to.deep.equal(['old', 2, true]);
      expect([...map]).to.deep.equal([['other', 0]]);
    }
  });

  it('spoils no other key when its slot points outside the file', () => {
    const heap = unverified(tracked(Heap.memory()));
    const map = heap.map('m');
    for (let key = 0; key < 20; key++) map.set(key, key, LATER);
    for (const key of [3, 4, 5]) flip(heap, placeOf(heap, 'm', key).pointer + 3);
    expectDamage('m', () => map.get(3));
    expectDamage('m', () => [...map]);
    for (let key = 20; key < 200; key++) map.set(key, key, LATER);
    expect([map.sweep(), map.set(3, 'anew').get(3), map.delete(4), heap.drop('m')]).to.deep.equal([
      0,
      'anew',
      true,
      true,
    ]);
  });

  it('gives its chunk back although that is all zeros, header and all', () => {
    const heap = tracked(Heap.memory());
    const map = heap.map('m', { allocator: heap.cachedAllocator('pool', { chunkSize: 16, chunks: 1 }) }).set(1, 1);
    heap.core.memory.peek(placeOf(heap, 'm', 1).entry - 16, 32).fill(0);
    expect(map.set(1, 2).get(1)).to.equal(2);
  });

  it('is still found when the id in its root is damaged', () => {
    const heap = unverified(tracked(Heap.memory()));
    heap.map('m').set('key', 'value');
    flip(heap, heap.find('m') + Root.Id);
    expect(heap.map('m').get('key')).to.equal('value');
  });

  it('fills a chunk of more than 32 MiB, whose size needs every field of its header', () => {
    const heap = tracked(Heap.memory());
    const value = Buffer.alloc(2 ** 25 + 5, 'v');
    const map = heap.map('m', { allocator: heap.cachedAllocator('pool', { chunkSize: value.length + 1, chunks: 1 }) });
    expect(map.set('k', value).get('k').equals(value)).to.equal(true);
    expect(heap.verify().problems).to.deep.equal([]);
    expect([map.delete('k'), map.set('k', 'short').get('k')]).to.deep.equal([true, 'short']);
  });

  it('is never called damaged because a writer has torn the read', async () => {
    const path = tempPath();
    const map = openHeap(path).map('m').set('key', 'a');
    const writer = startProcess(require.resolve('../roles/scatter'), 'overwrite', { path });
    await writer.next();
    const letters = new Set();
    for (let reads = 0; reads < 50_000 || letters.size < 26; reads++) {
      const value = map.get('key');
      if (value !== value[0].repeat(value.length)) expect.fail(value);
      letters.add(value[0]);
      if (reads % 10_000 === 0) await sleep(0);
    }
    await writer.kill();
  });

  it('is refused by get, dump and export, and is replaced by set, on the command line', () => {
    const heap = openHeap();
    heap.map('m').set('key', 'the value');
    heap.close();
    const path = pathOf(heap);
    flipText(path, 'the value');
    for (const args of [
      ['get', path, 'm', 'key'],
      ['export', path, 'm'],
      ['compact', path],
    ])
      fails(2, /map "m".*checksum/, args);
    expect(succeeds(['dump', path]))
      .to.match(/Damage: .*checksum/)
      .and.not.include(' value');
    succeeds(['set', path, 'm', 'key', 'anew']);
    expect(succeeds(['get', path, 'm', 'key']) + succeeds(['verify', path])).to.match(/^anew\n.*: ok\n/);
  });
});

describe('a multimap with checksums', () => {
  const MANY = Array.from({ length: 12 }, (_, index) => `member ${index}.`);
  function specimen() {
    const heap = tracked(Heap.memory());
    const multi = heap.multiMap('mm');
    multi.bind('few', ['first', 'second']);
    multi.bind('many', MANY);
    return { heap, multi };
  }

  it('refuses to read or change a damaged list, and deletes its key', () => {
    const { heap, multi } = specimen();
    flipIn(heap, 'second');
    for (const call of ['get', 'has', 'count', 'unbind']) expectDamage('mm', () => multi[call]('few'));
    for (const call of ['add', 'has', 'delete']) expectDamage('mm', () => multi[call]('few', 'first'));
    for (const call of ['bind', 'tryBind', 'rebind']) expectDamage('mm', () => multi[call]('few', ['x']));
    expect([multi.count('many'), multi.delete('few'), multi.has('few')]).to.deep.equal([12, true, false]);
  });

  for (const call of ['add', 'delete']) {
    it(`keeps a damaged member to itself until ${call} replaces it, and never folds it into a list`, () => {
      const { heap, multi } = specimen();
      flipIn(heap, MANY[11]);
      for (const member of MANY.slice(0, 10)) expect(multi.delete('many', member)).to.equal(true);
      expectDamage('mm', () => multi.get('many'));
      expectDamage('mm', () => multi.has('many', MANY[11]));
      expect([multi.has('many', MANY[10]), multi[call]('many', MANY[11])]).to.deep.equal([true, true]);
      expect([...multi.get('many')]).to.have.members(call === 'add' ? MANY.slice(10) : [MANY[10]]);
    });
  }

  it('does not follow the pointer of a damaged key when it deletes that', () => {
    const { heap, multi } = specimen();
    multi.bind('other', MANY);
    const [many, other] = ['many', 'other'].map((key) => placeOf(unverified(heap), 'mm', key).entry + key.length);
    heap.core.memory.peek(many, 8).set(heap.core.memory.peek(other, 8));
    expect(multi.delete('many')).to.equal(true);
    expect([...multi.get('other')]).to.have.members(MANY);
  });

  for (const [field, offset] of Object.entries({ aux: -4, id: Root.Id })) {
    it(`reads and adds members although the ${field} of their root is damaged`, () => {
      const { heap, multi } = specimen();
      const root = heap.core.memory.u64(placeOf(heap, 'mm', 'many').entry + 'many'.length);
      flip(heap, root + offset);
      expect([multi.add('many', 'more'), multi.get('many').size]).to.deep.equal([true, 13]);
      flip(heap, root + offset);
    });
  }

  it('gives no set that lacks a member', () => {
    const { heap, multi } = specimen();
    const { memory } = unverified(heap).core;
    const table = memory.u64(memory.u64(placeOf(heap, 'mm', 'many').entry + 'many'.length) + Root.Directory);
    memory.peek(table + 8, 12 * 8).fill(0);
    expectDamage('mm', () => multi.get('many'));
  });
});

describe('a name with a checksum', () => {
  it('is an error after any flipped bit, and spoils no other name', () => {
    const heap = tracked(Heap.memory());
    const codec = { name: 'text', encode: Buffer.from, decode: String };
    heap.map('damaged', { values: codec });
    heap.map('other').set('key', 'value');
    const { memory, names } = heap.core;
    const [{ address }, entry] = [names.find('damaged'), names.entryFor('damaged')];
    const ranges = [
      [address - 4, address],
      [address + BindingAt.Hidden, address + sizeOf(memory, address)],
      [entry - 8, entry + sizeOf(memory, entry)],
    ];
    for (const [start, end] of ranges) {
      for (let bit = 8 * start; bit < 8 * end; bit++) {
        flip(heap, bit >> 3, 1 << (bit & 7));
        expectDamage('damaged', () => heap.map('damaged', { values: codec }));
        expect([heap.map('other').get('key'), heap.verify().ok]).to.deep.equal(['value', false]);
        flip(heap, bit >> 3, 1 << (bit & 7));
      }
    }
  });
});
