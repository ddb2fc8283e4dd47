import { existsSync } from 'node:fs';
import { expect } from 'chai';
import { openToChange } from '../../src/cli/names';
import { startProcess } from '../support/actor';
import { everheap, fails, succeeds } from '../support/command';
import { openHeap, pathOf, tempPath } from '../support/fixture';

const text = { name: 'text', encode: (key) => Buffer.from(key), decode: (bytes) => String(bytes) };

function heapOfEachKind() {
  const heap = openHeap();
  heap.map('users', { keys: text }).set('ada', 1).set('bob', 2);
  heap.sortedMap('feed').set(['ada', 1], 1);
  heap.cache('pages', { maxEntries: 5 }).set('/', 1);
  heap.multiMap('tags').bind('ada', ['a', 'b']);
  heap.findOrCreate('a\x1b[2J\nblock', 24);
  return heap;
}

const keysIn = (heap, ...args) =>
  succeeds(['keys', pathOf(heap), ...args])
    .split('\n')
    .slice(0, -1);

describe('everheap ls', () => {
  it('lists each name with its kind and size', () => {
    const path = pathOf(heapOfEachKind());
    expect(JSON.parse(succeeds(['ls', path, '--json']))).to.deep.equal([
      { name: 'users', kind: 'map', size: 2 },
      { name: 'feed', kind: 'sortedmap', size: 1 },
      { name: 'pages', kind: 'cache', size: 1 },
      { name: 'tags', kind: 'multimap', size: 1 },
      { name: 'a\x1b[2J\nblock', kind: 'block', size: 24 },
    ]);
    const lines = succeeds(['ls', path]).trimEnd().split('\n');
    expect(lines).to.have.length(5);
    expect(lines[0]).to.match(/^users +map +2 entries/);
    expect(lines[4]).to.match(/^a\\u001b\[2J\\u000ablock +block +24 bytes/);
  });
});

describe('everheap keys', () => {
  it('prints each live key on one line, as `get` takes it', () => {
    const heap = heapOfEachKind();
    const keys = [Buffer.of(0, 255), 'a\nb', 1.5, 7n, ['ada', 1]];
    heap.sortedMap('all').setMany(keys.map((key) => [key, 1]));
    heap.sortedMap('all').set('gone', 1, { ttl: 0 });
    expect(keysIn(heap, 'all')).to.deep.equal(['00ff', 'a\\u000ab', '1.5', '7', '["ada",1]']);
    expect(keysIn(heap, 'all', '--json', '--limit', '3').slice(1)).to.deep.equal(['"a\\nb"', '1.5']);
    expect(keysIn(heap, 'all', '--limit', '0')).to.deep.equal([]);
    expect(keysIn(heap, 'users')).to.have.members(['ada', 'bob']);
    expect(keysIn(heap, 'tags')).to.deep.equal(['ada']);
  });

  it('finds a prefix in strings, bytes and the first element of tuples', () => {
    const heap = openHeap();
    const plain = ['a', 'ab', 'abc', 'b'].flatMap((key) => [key, Buffer.from(key)]);
    heap.map('hashed').setMany([...plain, 1].map((key) => [key, 1]));
    heap.sortedMap('sorted').setMany([...plain, 1, [], [1], ...plain.map((key) => [key, 0])].map((key) => [key, 1]));
    const expected = ['6162', '616263', 'ab', 'abc'];
    expect(keysIn(heap, 'hashed', '--prefix', 'ab')).to.have.members(expected);
    const inBytes = (key) => `[{"$everheap":"Buffer","value":"${btoa(key)}"},0]`;
    const tuples = [inBytes('ab'), inBytes('abc'), '["ab",0]', '["abc",0]'];
    expect(keysIn(heap, 'sorted', '--prefix', 'ab')).to.deep.equal([...expected, ...tuples]);
    expect(keysIn(heap, 'sorted', '--prefix', 'ab', '--limit', '3')).to.deep.equal(expected.slice(0, 3));
  });

  it('explains a prefix that is written as a tuple, unless a string begins with it', () => {
    const heap = heapOfEachKind();
    const run = () => everheap(['keys', pathOf(heap), 'feed', '--prefix', '["ada"']);
    expect(run()).to.include({ status: 0, out: '' });
    expect(run().err).to.match(/first element, without brackets or quotes/);
    heap.sortedMap('feed').set('["ada", as text', 1);
    expect(run()).to.include({ status: 0, out: '["ada", as text\n', err: '' });
  });
});

describe('everheap clear and drop', () => {
  it('empty a map of any kind under a process that is using it, and remove a name of any kind', () => {
    const heap = heapOfEachKind();
    const maps = [
      heap.map('users', { keys: text }),
      heap.sortedMap('feed'),
      heap.cache('pages'),
      heap.multiMap('tags'),
    ];
    for (const name of ['users', 'feed', 'pages', 'tags']) succeeds(['clear', pathOf(heap), name]);
    expect(maps.map(({ size }) => size)).to.deep.equal([0, 0, 0, 0]);
    for (const name of ['users', 'a\x1b[2J\nblock']) succeeds(['drop', pathOf(heap), name]);
    expect(Array.from(heap.bindings(), ({ name }) => name)).to.deep.equal(['feed', 'pages', 'tags']);
  });
});

describe('a mistyped name', () => {
  it('gets the nearest one as a hint, and changes nothing', () => {
    const heap = heapOfEachKind();
    const before = heap.stats().commits;
    for (const [command, ...rest] of [['keys'], ['clear'], ['drop'], ['export'], ['get', 'k'], ['delete', 'k']]) {
      fails(2, /named "Usres". Did you mean "users"\?/, [command, pathOf(heap), 'Usres', ...rest]);
    }
    fails(2, /named "invoices". `everheap ls` lists the names/, ['clear', pathOf(heap), 'invoices']);
    fails(2, /Did you mean clear/, ['claer', pathOf(heap), 'users']);
    expect(heap.stats().commits).to.equal(before);
  });

  it('of a heap creates none', () => {
    const path = tempPath();
    for (const [command, ...rest] of [['ls'], ['keys', 'm'], ['clear', 'm'], ['drop', 'm']]) {
      fails(2, /no heap/, [command, path, ...rest]);
    }
    expect(existsSync(path)).to.equal(false);
  });
});

describe('the map that `delete` or `clear` opens', () => {
  it('is not created again when another process drops it at that moment', async () => {
    const heap = openHeap();
    const state = heap.map('state');
    const dropper = startProcess(require.resolve('./dropper'), 'createAndDrop', { path: pathOf(heap), rounds: 2000 });
    await dropper.next();
    dropper.tell();
    let opened = 0;
    while (!state.has('done') && !dropper.hasEnded) {
      try {
        openToChange(heap, 'x.heap', 'users');
        if (opened++ === 0) state.set('seen', true);
      } catch (error) {
        expect(error.message).to.include('there is no map named');
      }
      await new Promise(setImmediate);
    }
    expect(await dropper.result()).to.deep.equal({ cameBack: 0 });
    expect(opened).to.be.above(0);
  });
});
