import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { BlockAt } from '../../src/allocator/block';
import { ControlAt } from '../../src/allocator/control';
import { compact, Inspector, salvage, shapeOf } from '../../src/inspect';
import { BindingAt } from '../../src/structures/names/binding';
import { HashTable } from '../../src/structures/hash-table/hash-table';
import { fails, succeeds } from '../support/command';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';

const keys = { name: 'utf8', encode: (text) => Buffer.from(text), decode: (bytes) => Buffer.from(bytes).toString() };
const GEOMETRY = { chunkSize: 32, chunks: 3 };
const PAIRS = new Map([
  ['few', new Set(['a', 1n])],
  ['many', new Set(Array(30).keys())],
]);

describe('a multimap with a key codec and an allocator', () => {
  let heap, path;
  beforeEach(() => {
    heap = openHeap(tempPath(), { durability: 'process' });
    path = pathOf(heap);
    const tags = heap.multiMap('tags', { keys, allocator: heap.cachedAllocator('pool', GEOMETRY) });
    for (const [key, values] of PAIRS) tags.bind(key, values);
  });

  function expectWhole(file) {
    const copy = openHeap(file);
    const allocator = copy.cachedAllocator('pool', GEOMETRY);
    expect(new Map(copy.multiMap('tags', { keys, allocator }))).to.deep.equal(PAIRS);
    expect(allocator.poolDepth).to.equal(1);
    expectCode('HEAP_BUSY', () => copy.drop('pool'));
  }

  /** Salvages a copy of the heap that has zeros at these places. */
  function salvagedWithout(...ranges) {
    const [damaged, out] = [tempPath(), tempPath()];
    heap.close();
    const bytes = readFileSync(path);
    for (const [start, length] of ranges) bytes.fill(0, start, start + length);
    writeFileSync(damaged, bytes);
    return { out, losses: salvage(damaged, out).losses.join('\n') };
  }

  it('is inspected with its options, and owns the blocks of its values', () => {
    expect(shapeOf(heap, 'tags')).to.deep.equal({ kind: 'multimap', keys: 'utf8' });
    expect(heap.dump()).to.match(/"tags": multimap at \d+, 2 keys, key codec "utf8", allocator "pool"\n/);
    const inspector = Inspector.open(path);
    try {
      const entries = Array.from(inspector.map('tags').entries(), ({ key, value }) => [keys.decode(key), value]);
      expect(new Map(entries)).to.deep.equal(PAIRS);
      const owned = [...inspector.blocks()].filter(({ kind, owner }) => kind === 'entry' && owner === 'tags');
      expect(owned).to.have.length(30);
    } finally {
      inspector.close();
    }
  });

  it('is compacted with its options', () => {
    heap.close();
    compact(path);
    expectWhole(path);
  });

  it('is salvaged with its options, also if its table has lost its slots', () => {
    const { address } = new HashTable(heap.core, heap.find('tags')).directory;
    for (const ranges of [[], [[ControlAt.Mallocs, 8]], [[address, 56]]]) expectWhole(salvagedWithout(...ranges).out);
  });

  it('is salvaged with keys of bytes if its binding is lost', () => {
    const { out, losses } = salvagedWithout([heap.core.names.find('tags').address + BindingAt.Kind, 4]);
    expect(losses).to.include('The multimap "tags" has lost its options');
    expect(new Map(Array.from(openHeap(out).multiMap('tags'), ([key, values]) => [`${key}`, values]))).to.deep.equal(
      PAIRS,
    );
  });

  it('is salvaged into the heap if the name of its allocator is lost', () => {
    const { address } = heap.core.names.find('pool');
    const nameEntry = readFileSync(path).lastIndexOf(
      Buffer.concat([Buffer.from('pool'), Buffer.from(BigUint64Array.of(BigInt(address)).buffer)]),
    );
    const { out, losses } = salvagedWithout([address + BindingAt.Kind, 4], [nameEntry + BlockAt.Tag, 24]);
    expect(losses).to.include('The multimap "tags" has lost its allocator');
    expect(new Map(openHeap(out).multiMap('tags', { keys }))).to.deep.equal(PAIRS);
  });

  it('takes get, set and delete from the command line', () => {
    succeeds(['set', path, 'tags', 'new', 'b']);
    fails(2, /all 3 chunks of the allocator "pool"/, ['set', path, 'tags', 'fourth', 'b']);
    succeeds(['delete', path, 'tags', Buffer.from('many').toString('hex'), '--key-type', 'hex']);
    expect(succeeds(['get', path, 'tags', 'new'])).to.equal('["b"]\n');
    expect([...heap.multiMap('tags', { keys }).keys()]).to.have.members(['few', 'new']);
  });

  it('is exported and imported with its codec, also when it is empty', () => {
    heap.multiMap('empty', { keys });
    for (const name of ['tags', 'empty']) {
      succeeds(['import', path, `${name} again`, '-'], { input: succeeds(['export', path, name]) });
      expect(new Map(heap.multiMap(`${name} again`, { keys }))).to.deep.equal(name === 'tags' ? PAIRS : new Map());
    }
    const input = '{"key":"plain","value":"a"}\n';
    fails(2, /is a multimap with the codec "utf8" for its keys/, ['import', path, 'tags', '-'], { input });
  });
});
