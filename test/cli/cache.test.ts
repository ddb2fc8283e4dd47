import { expect } from 'chai';
import { fails, succeeds } from '../support/command';
import { openHeap, pathOf, tempPath } from '../support/fixture';

describe('the command line, on a cache,', () => {
  let heap, cache, path;
  beforeEach(() => {
    heap = openHeap();
    path = pathOf(heap);
    cache = heap.cache('c', { maxEntries: 3, ttl: 1e9 });
  });

  function imported(input, into = tempPath()) {
    succeeds(['import', into, 'c', '-'], { input });
    return openHeap(into).cache('c');
  }

  it('gets, sets and deletes within the stored limits, and shows them', () => {
    for (const key of ['a', 'b', 'c', 'd']) succeeds(['set', path, 'c', key, key.repeat(2)]);
    succeeds(['delete', path, 'c', 'c']);
    expect([[...cache.keys()].sort(), succeeds(['get', path, 'c', 'd'])]).to.deep.equal([['b', 'd'], 'dd\n']);
    expect(cache.expiresAt('d')).to.be.closeTo(Date.now() + 1e9, 1e6);
    expect(succeeds(['dump', path])).to.include('2 entries, bytes 128, evictions 1, maxEntries 3, ttl 1000000000');
  });

  it('exports it, and imports a cache with the same limits and expiries', () => {
    cache.set('never', 1, { ttl: Infinity });
    const row = { key: 'never', value: 1, $everheap: { cache: { maxEntries: 3, ttl: 1e9 } } };
    expect(JSON.parse(succeeds(['export', path, 'c']))).to.deep.equal(row);
    const copy = imported(succeeds(['export', pathOf(heap), 'c']) + '{"key":"default","value":2}');
    expect([copy.expiresAt('never'), copy.expiresAt('default') < Infinity]).to.deep.equal([Infinity, true]);
    expect(copy.set('x', 1).set('y', 1).size).to.equal(3);
  });

  it('exports the limits of an empty one', () => {
    const copy = imported(succeeds(['export', path, 'c']));
    expect(copy.setMany([1, 2, 3, 4].map((key) => [key, key])).size).to.equal(3);
  });

  it('keeps the limits of one that is there, and says what an import has evicted', () => {
    const rows = [1, 2, 3, 4, 5].map((key) =>
      JSON.stringify({ key, value: 0, $everheap: { cache: { maxEntries: 9 } } }),
    );
    expect(succeeds(['import', path, 'c', '-'], { input: rows.join('\n') })).to.include('evicted 2 to stay within');
    expect(cache.size).to.equal(3);
  });

  it('refuses limits that make no sense', () => {
    for (const limits of [{}, { ttl: 5 }, { maxEntries: 0 }, { maxBytes: '5' }, { maxEntries: 1, other: 1 }, null]) {
      const input = JSON.stringify({ key: 1, value: 1, $everheap: { cache: limits } });
      fails(2, /the limits of a cache must be/, ['import', tempPath(), 'c', '-'], { input });
    }
  });

  for (const command of ['backup', 'compact', 'salvage']) {
    it(`copies it with ${command}: its entries, its limits and the order of its evictions`, () => {
      const large = heap.cache('large', { maxEntries: 1000 });
      for (let key = 0; key < 1500; key++) large.set(key, { key }, { ttl: key % 2 ? 1e9 : Infinity });
      const contentsOf = (each) => new Map(Array.from(each, ([key, value]) => [key, [value, each.expiresAt(key)]]));
      const [contents, { bytes }] = [contentsOf(large), large.stats()];
      heap.close();
      const out = command === 'compact' ? path : tempPath();
      succeeds(command === 'compact' ? [command, path] : [command, path, out]);
      succeeds(['verify', out]);
      const copy = openHeap(out).cache('large');
      expect([contentsOf(copy), copy.stats()]).to.deep.equal([
        contents,
        { entries: 1000, bytes, evictions: 500, hits: 0, misses: 0 },
      ]);
      copy.set('new', 1);
      expect([copy.size, copy.has(500), copy.has(501)]).to.deep.equal([1000, false, true]);
    });
  }
});
