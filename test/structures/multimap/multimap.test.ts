import { expect } from 'chai';
import { Heap } from '../../../src';
import { expectCode, openHeap, pathOf, reopen, tracked } from '../../support/fixture';

const upTo = (count) => Array.from({ length: count }, (_, index) => index);

describe('a multimap', () => {
  let heap, tags;
  beforeEach(() => {
    heap = openHeap();
    tags = heap.multiMap('tags');
  });

  for (const others of [0, 50]) {
    it(`tells values apart as keys are told apart, beside ${others} others`, () => {
      const values = [1, 1n, '1', Buffer.from('1'), NaN, '', '\ud800'];
      for (const other of upTo(others)) tags.add('k', `other ${other}`);
      expect(values.map((value) => tags.add('k', value))).to.not.include(false);
      expect([tags.add('k', NaN), tags.add('k', new Uint8Array([0x31]))]).to.deep.equal([false, false]);
      expect([tags.add('k', -0), tags.has('k', 0), tags.has('k', 0n)]).to.deep.equal([true, true, false]);
      expect([...tags.get('k')]).to.deep.include.members(values);
      expect([tags.count('k'), tags.size]).to.deep.equal([others + 8, 1]);
    });
  }

  it('has no key without values', () => {
    tags.add('a', 'x');
    tags.add('b', 'x');
    tags.delete('a', 'x');
    expect(tags.rebind('b', [])).to.deep.equal(new Set(['x']));
    expect([tags.bind('c', []), tags.tryBind('d', [])]).to.deep.equal([true, new Set()]);
    expect([tags.size, tags.has('a'), tags.get('b'), tags.count('c')]).to.deep.equal([0, false, undefined, 0]);
  });

  it('gives copies', () => {
    for (const others of [0, 50]) {
      tags.rebind('k', [Buffer.from('a'), ...upTo(others)]);
      const bytes = [...tags.get('k')].find(Buffer.isBuffer);
      tags.rebind('other', [Buffer.from('b')]);
      expect(`${bytes}`).to.equal('a');
      bytes.fill(0);
      tags.get('k').clear();
      expect(tags.has('k', Buffer.from('a'))).to.equal(true);
    }
  });

  it('keeps a key with two values in one small block, also after it has had many', () => {
    tags.add('other', 0);
    const before = heap.stats();
    const growth = () => ['liveBlocks', 'usedBytes'].map((figure) => heap.stats()[figure] - before[figure]);
    tags.bind('key', [0, 1]);
    expect(growth()).to.deep.equal([1, 40]);
    for (const count of [8, 2000]) {
      for (const value of upTo(count)) tags.add('key', value);
      for (const value of upTo(count).slice(2)) tags.delete('key', value);
      expect(growth()).to.deep.equal([1, 40]);
    }
  });

  it('reads about as much for one pair of a key with 30,000 values as for one with 100', () => {
    const { memory } = heap.core;
    const loadsFor = (count) => {
      tags.bind(count, upTo(count));
      let loads = 0;
      memory.window = (...range) => (loads++, Object.getPrototypeOf(memory).window.apply(memory, range));
      for (const value of upTo(50))
        expect(tags.delete(count, value) && tags.add(count, value) && tags.has(count, value)).to.equal(true);
      delete memory.window;
      return loads;
    };
    expect(loadsFor(30_000)).to.be.within(1, 4 * loadsFor(100));
  });

  it('deletes pairs in a full heap', () => {
    heap = tracked(Heap.memory({ maxSize: 256 * 1024 }));
    tags = heap.multiMap('tags');
    for (const count of [8, 40]) tags.bind(count, upTo(count));
    for (const size of [500, 0]) expectCode('HEAP_FULL', () => upTo(1e5).forEach(() => heap.malloc(size)));
    expectCode('HEAP_FULL', () => tags.add(8, 'ninth'));
    for (const count of [8, 40]) {
      for (const value of upTo(count)) {
        expect(tags.get(count)).to.deep.equal(new Set(upTo(count).slice(value)));
        expect([tags.delete(count, value), heap.verify().ok]).to.deep.equal([true, true]);
      }
    }
    expect(tags.size).to.equal(0);
  });

  it('iterates in one order, its reverse, and over each key that stays once', () => {
    for (const key of upTo(1000)) tags.bind(key, upTo(1 + (key % 12)));
    const entries = [...tags];
    expect([...tags.entries({ reverse: true })].reverse()).to.deep.equal(entries);
    expect([...tags.values()].map(({ size }) => size)).to.deep.equal(entries.map(([key]) => 1 + (key % 12)));
    const seen = [];
    tags.forEach((_, key) => key < 1000 && seen.push(key) && tags.add(key + 1000, 'new'));
    expect(seen).to.deep.equal(entries.map(([key]) => key));
  });

  it('refuses what it cannot store, and changes nothing', () => {
    tags.bind('k', ['old']);
    for (const value of [undefined, null, {}, true])
      expect(() => tags.add('k', value)).to.throw(TypeError, 'value must be');
    for (const values of ['abc', Buffer.from('abc'), 5, null, ['new', {}]])
      expect(() => tags.rebind('k', values)).to.throw(TypeError, 'must be');
    expect(() => tags.add({}, 'v')).to.throw(TypeError, 'A key must be');
    expectCode('HEAP_TOO_LARGE', () => tags.rebind('k', ['new', 'x'.repeat(65537)]));
    expect([...tags]).to.deep.equal([['k', new Set(['old'])]]);
  });

  it('shares the namespace, and is known to a read-only handle', () => {
    tags.add('k', 'v');
    heap.map('map');
    expectCode('HEAP_WRONG_TYPE', () => heap.map('tags'));
    expectCode('HEAP_WRONG_TYPE', () => heap.multiMap('map'));
    expectCode('HEAP_WRONG_TYPE', () => heap.unbind('tags'));
    heap = reopen(heap, { readOnly: true });
    expect(heap.multiMap('tags').has('k', 'v')).to.equal(true);
    expectCode('HEAP_READ_ONLY', () => heap.multiMap('tags').add('k', 'w'));
    expectCode('HEAP_NOT_FOUND', () => heap.multiMap('other'));
  });

  it('gives back every block when it is dropped, by any handle', () => {
    for (const key of upTo(20)) tags.bind(key, upTo(key * key));
    openHeap(pathOf(heap)).drop('tags');
    expect(heap.stats().usedBytes).to.equal(0);
    for (const use of [() => tags.size, () => tags.add(1, 1), () => tags.delete(1), () => tags.keys()])
      expectCode('HEAP_WRONG_TYPE', use);
  });

  it('keeps each value of an iterator that reuses its buffer', () => {
    function* records() {
      const buffer = Buffer.alloc(1);
      for (const byte of upTo(3)) yield buffer.fill(byte);
    }
    for (const method of ['bind', 'tryBind', 'rebind']) {
      tags[method](method, records());
      expect([...tags.get(method)].map(([byte]) => byte)).to.have.members(upTo(3));
    }
  });
});
