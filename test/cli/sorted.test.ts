import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { fails, succeeds } from '../support/command';
import { openHeap, pathOf, tempPath } from '../support/fixture';

const utf8 = { name: 'utf8', encode: (text) => Buffer.from(text), decode: (bytes) => Buffer.from(bytes).toString() };

function imported(input, path = tempPath()) {
  succeeds(['import', path, 'm', '-'], { input });
  return openHeap(path);
}

describe('the command line, on a sorted map,', () => {
  let heap, map;
  const exported = (...flags) => succeeds(['export', pathOf(heap), 'm', ...flags]);
  beforeEach(() => {
    heap = openHeap();
    map = heap.sortedMap('m');
  });

  it('exports in key order, and imports a sorted map again with every key and expiry', () => {
    const keys = [
      Buffer.of(0),
      '\x1b',
      'a',
      '\ud800',
      -Infinity,
      1e20,
      5n,
      [],
      [Buffer.of(1), Buffer.of(1)],
      ['a', 1, 2n],
    ];
    keys
      .toReversed()
      .forEach((key, index) => map.set(key, keys.length - 1 - index, { ttl: index % 2 ? 1e9 : Infinity }));
    const text = exported();
    const rows = text
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(rows.map(({ value }) => value)).to.deep.equal([...keys.keys()]);
    expect(rows[7]).to.deep.equal({ key: [], value: 7, $everheap: 'sortedmap' });
    const copy = imported(text).sortedMap('m');
    expect(keys.map((key) => copy.expiresAt(key))).to.deep.equal(keys.map((key) => map.expiresAt(key)));
    expect([...copy]).to.deep.equal([...map]);
  });

  it('keeps the kind and the codec of one that is empty, or has only strings for keys', () => {
    heap.drop('m');
    map = heap.sortedMap('m', { values: utf8 });
    for (const entries of [[], [['a', 'text']]]) {
      map.setMany(entries);
      expect([...imported(exported()).sortedMap('m', { values: utf8 })]).to.deep.equal(entries);
    }
  });

  it('makes a sorted map of rows that have a tuple among their keys, and fills one from any rows', () => {
    const path = pathOf(imported('{"key":"b","value":1}\n{"key":["a",1],"value":2}'));
    expect([...imported('{"a":0}', path).sortedMap('m')]).to.deep.equal([
      ['a', 0],
      ['b', 1],
      [['a', 1], 2],
    ]);
  });

  it('takes the fields of a row in any order', () => {
    const fields = ['"key":"a"', '"value":1', '"$everheap":"sortedmap"'];
    for (const order of ['021', '102', '120', '201', '210']) {
      const row = `{${Array.from(order, (index) => fields[index])}}`;
      expect([...imported(row).sortedMap('m')], row).to.deep.equal([['a', 1]]);
    }
  });

  it('puts its rows into a hash map, unless a key is a tuple', () => {
    const other = openHeap();
    other.map('m');
    map.set('a', 1);
    expect([...imported(exported(), pathOf(other)).map('m')]).to.deep.equal([['a', 1]]);
    map.set(['b'], 2);
    fails(2, /line 2: "m" is a map, and only a sorted map's key can be a tuple/, ['import', pathOf(other), 'm', '-'], {
      input: exported(),
    });
  });

  it('refuses a bad key before it creates anything', () => {
    const BAD = [
      ['[["a"]]', /an element of a tuple must be/],
      ['["a",{"$everheap":"number","value":"NaN"}]', /cannot be NaN/],
      ['{"$everheap":"codec","name":"x","value":""}', /no codec for its keys/],
    ];
    for (const [key, message] of BAD) {
      const path = tempPath();
      fails(2, message, ['import', path, 'm', '-'], { input: `{"key":${key},"value":1,"$everheap":"sortedmap"}` });
      expect(existsSync(path)).to.equal(false);
    }
  });

  it('sets, gets and deletes a key, with a tuple given as JSON', () => {
    const [path, tuple] = [pathOf(heap), ['["ada",1]', '--key-type', 'json']];
    succeeds(['set', path, 'm', 'plain', 'one']);
    succeeds(['set', path, 'm', tuple[0], 'two', ...tuple.slice(1)]);
    expect([succeeds(['get', path, 'm', ...tuple]), ...map.keys()]).to.deep.equal(['two\n', 'plain', ['ada', 1]]);
    fails(1, /no key .* Try --key-type json/, ['get', path, 'm', tuple[0]]);
    fails(1, /there is no key "NaN"\n/, ['get', path, 'm', 'NaN']);
    succeeds(['delete', path, 'm', ...tuple]);
    expect(map.size).to.equal(1);
  });

  it('gives Redis a tuple as its JSON, and stops where that is another key too', () => {
    map.set(['a', 1], 'v').set(Buffer.from('NaN'), 'v');
    expect(exported('--format', 'resp')).to.include('$7\r\n["a",1]\r\n');
    map.set(Buffer.from('["a",1]'), 'v');
    fails(2, /two keys of different types/, ['export', pathOf(heap), 'm', '--format', 'resp']);
  });
});
