import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { compact, Inspector, upgrade } from '../../../src/inspect';
import { useStoppedClock } from '../../support/clock';
import { expectCode, openHeap, pathOf, reopen, tempPath, tracked } from '../../support/fixture';
import { needs } from '../../support/platform';

const WORDS = '/usr/share/dict/american-english-huge';
const utf8 = { name: 'utf8', encode: (text) => Buffer.from(text), decode: (bytes) => Buffer.from(bytes).toString() };
const pairs = (count) => Array.from({ length: count }, (_, key) => [key, key]);

describe('a sorted map', () => {
  let heap, map;
  beforeEach(() => {
    heap = openHeap();
    map = heap.sortedMap('m');
  });

  it('orders bytes, then strings, then numbers, then bigints, then tuples', () => {
    const keys = [
      ...[
        Buffer.of(),
        Buffer.of(0),
        Buffer.of(127),
        Buffer.of(128),
        '',
        '\0',
        '10',
        '9',
        'Z',
        'a',
        '\ud800',
        '\uffff',
        '😀',
      ],
      ...[-Infinity, -2, 0, 9, 10, Infinity, -10n, -9n, 0n, 9n, 10n],
      ...[[], [Buffer.of(1)], ['a'], ['a', 'b'], ['a', 1], ['a\0'], ['ab'], [1], [1n]],
    ];
    for (const key of keys.toReversed()) map.set(key, 1);
    expect([...map.keys()]).to.deep.equal(keys);
    expect(keys.map((key) => map.count({ lt: key }))).to.deep.equal([...keys.keys()]);
    expect([map.has(-0), map.has(['a', 1]), map.has(Uint8Array.of(127))]).to.deep.equal([true, true, true]);
  });

  it("gives Debian's largest list of words back in the order of `LC_ALL=C sort`", function () {
    needs(this, 'Unix programs');
    if (!existsSync(WORDS)) this.skip();
    const words = tracked(Heap.memory()).sortedMap('words');
    for (const word of readFileSync(WORDS, 'utf8').trimEnd().split('\n')) words.set(word, '');
    const sorted = execFileSync('sort', [WORDS], { env: { ...process.env, LC_ALL: 'C' }, maxBuffer: Infinity });
    expect(words.size).to.be.above(300_000);
    expect(Buffer.from(`${[...words.keys()].join('\n')}\n`).equals(sorted)).to.equal(true);
  });

  it('takes keys of up to 64 KiB, of each type', () => {
    const fitting = [
      'a'.repeat(65_536),
      '\0'.repeat(65_536),
      Buffer.alloc(65_536),
      16n ** 65_535n,
      ['a'.repeat(65_534)],
    ];
    for (const key of fitting) expect(map.set(key, 1).first({ gte: key, lte: key })).to.deep.equal([key, 1]);
    for (const key of [
      'a'.repeat(65_537),
      'é'.repeat(32_769),
      Buffer.alloc(65_537),
      16n ** 65_536n,
      ['a'.repeat(65_535)],
    ]) {
      expectCode('HEAP_TOO_LARGE', () => map.set(key, 1));
    }
    expect(map.size).to.equal(fitting.length);
  });

  const BAD_KEYS = [
    [undefined, TypeError, /must be a string, a number, a bigint, a Uint8Array or an array of those, not undefined/],
    [new Date(), TypeError, /not a Date/],
    [Uint16Array.of(1), TypeError, /not a Uint16Array/],
    [['a', ['b']], TypeError, /A tuple must be flat/],
    [['a', null], TypeError, /An element of a tuple must be .* not null/],
    [Array(2), TypeError, /An element of a tuple must be .* not undefined/],
    [NaN, RangeError, /cannot be NaN/],
    [['a', NaN], RangeError, /cannot be NaN/],
  ];
  it('refuses a bad key in every call, and changes nothing', () => {
    map.set('kept', 1);
    const { commits } = heap.stats();
    for (const [key, type, message] of BAD_KEYS) {
      const calls = [
        ...['get', 'has', 'set', 'delete', 'bind', 'tryBind', 'rebind', 'unbind', 'getOrInsert'].map(
          (name) => () => map[name](key, 1),
        ),
        ...['update', 'getOrInsertComputed'].map((name) => () => map[name](key, () => 1)),
        () => map.expire(key, { ttl: 1 }),
        () => map.getMany(['kept', key]),
        () =>
          map.setMany([
            ['good', 1],
            [key, 1],
          ]),
        ...(key === undefined ? [] : ['entries', 'count', 'first', 'deleteRange']).map(
          (name) => () => map[name]({ gt: key }),
        ),
      ];
      for (const call of calls) expect(call, `${call}`).to.throw(type, message);
    }
    expect([heap.stats().commits, ...map]).to.deep.equal([commits, ['kept', 1]]);
  });

  it('refuses bad options, and changes nothing', () => {
    map.set('kept', 1);
    const refusals = [
      [() => map.entries({ start: 'a' }), TypeError, /Unknown option "start"/],
      [() => map.keys({ Limit: 1 }), TypeError, /Did you mean 'limit'/],
      [() => map.values({ limit: -1 }), RangeError, /limit must be 0 or more/],
      [() => map.entries({ offset: 0.5 }), RangeError, /offset must be a whole number/],
      [() => map.entries({ reverse: 1 }), TypeError, /reverse must be true or false/],
      [() => map.count({ prefix: 1 }), TypeError, /prefix must be a string, a Uint8Array or an array/],
      ...['count', 'first', 'last', 'deleteRange'].flatMap((name) => [
        [() => map[name]({ limit: 1 }), TypeError, /Unknown option "limit"/],
        [() => map[name]('kept'), TypeError, /must be an object, not a string/],
        [() => map[name](new Date()), TypeError, /must be an object, not a Date/],
        [() => map[name]([]), TypeError, /must be an object, not an array/],
        [() => map[name](Buffer.of()), TypeError, /must be an object, not a Uint8Array/],
      ]),
      [() => map.deleteRange(), TypeError, /The range must be an object/],
      [() => map.deleteRange({ prefix: undefined }), TypeError, /prefix is undefined, which leaves no condition/],
      [() => map.deleteRange(Object.create({ lt: undefined })), TypeError, /lt is undefined/],
      [() => heap.sortedMap('new', { keys: utf8 }), TypeError, /Unknown option "keys"/],
    ];
    for (const [call, type, message] of refusals) expect(call, `${call}`).to.throw(type, message);
    expect([heap.find('new'), ...map]).to.deep.equal([undefined, ['kept', 1]]);
  });

  it('is a kind of its own, and remembers its codec', () => {
    heap.sortedMap('coded', { values: utf8 }).set(['a'], 'text');
    heap.map('hashed');
    heap = reopen(heap);
    expect([...heap.sortedMap('coded', { values: utf8 })]).to.deep.equal([[['a'], 'text']]);
    expect(Array.from(heap.bindings(), ({ kind }) => kind)).to.deep.equal(['sortedmap', 'sortedmap', 'map']);
    for (const open of [() => heap.sortedMap('coded'), () => heap.map('m'), () => heap.sortedMap('hashed')]) {
      expectCode('HEAP_WRONG_TYPE', open);
    }
  });

  it('can be read, and neither made nor changed, through a read-only handle', () => {
    map.setMany(pairs(100));
    const reader = openHeap(pathOf(heap), { readOnly: true });
    const seen = reader.sortedMap('m');
    expect([seen.last({ lt: 50 }), seen.count({ gte: 90 }), seen.getMany([1, -1])]).to.deep.equal([
      [49, 49],
      10,
      [1, undefined],
    ]);
    expectCode('HEAP_NOT_FOUND', () => reader.sortedMap('other'));
    for (const call of [() => seen.deleteRange({}), () => seen.set(1, 1), () => seen.clear()])
      expectCode('HEAP_READ_ONLY', call);
  });

  it('deletes a range of any size as one commit, and makes none for an empty range', () => {
    map.setMany(pairs(20_000));
    const { commits } = heap.stats();
    expect([map.deleteRange({ gt: 5, lt: 5 }), map.deleteRange({ gte: 10, lt: 19_990 })]).to.deep.equal([0, 19_980]);
    expect([heap.stats().commits - commits, map.size]).to.deep.equal([1, 20]);
  });

  it('stores the key that a tuple was, even if a callback changes the tuple', () => {
    const key = ['a', Buffer.of(1)];
    map.update(key, () => (key[1].fill(2), key.push('more')));
    expect([...map.keys()]).to.deep.equal([['a', Buffer.of(1)]]);
  });

  it("stores the value that it was given, even if a tuple's getter stores another", () => {
    const get = () => (heap.map('other').set('key', { from: 'the getter' }), 'a');
    map.set(Object.defineProperty([], 0, { get }), { from: 'the caller' });
    expect(map.get(['a'])).to.deep.equal({ from: 'the caller' });
  });

  it('can always delete from a full heap, and leaves no half-made split behind', () => {
    const full = tracked(Heap.memory({ maxSize: 400_000 }));
    const sorted = full.sortedMap('m');
    let count = 0;
    expectCode('HEAP_FULL', () => {
      for (; ; count++) sorted.set((count * 7919) % 100_003, count);
    });
    expect([sorted.size, full.verify().problems]).to.deep.equal([count, []]);
    expect(sorted.deleteRange({ lt: 50_000 }) + [...sorted.keys()].filter((key) => sorted.delete(key)).length).to.equal(
      count,
    );
  });

  it('is kept by backup, compact and upgrade, each of which keeps older releases out', async () => {
    const plain = openHeap(tempPath(), { checksums: false });
    plain.sortedMap('m').setMany(pairs(500).reverse());
    const [path, backup] = [pathOf(plain), tempPath()];
    await plain.backup(backup);
    plain.close();
    const stateOf = (file) => {
      const reader = openHeap(file, { readOnly: true });
      expect([...reader.sortedMap('m')]).to.deep.equal(pairs(500));
      reader.close();
      return readFileSync(file).readUInt32LE(12);
    };
    expect([stateOf(backup), (compact(path), stateOf(path)), (upgrade(path), stateOf(path))]).to.deep.equal([2, 2, 3]);
  });

  it('shows in a dump with its first keys, and owns each of its blocks there', () => {
    map.setMany(pairs(5000).map(([key]) => [['a', key], key]));
    expect(heap.dump()).to.match(/"m": sortedmap at \d+, 5,000 entries\n +\[ 'a', 0 \] +0\n +\[ 'a', 1 \] +1\n/);
    const inspector = Inspector.open(pathOf(heap));
    const nodes = [...inspector.blocks()].filter(({ kind }) => kind === 'node');
    inspector.close();
    expect(nodes.length).to.be.above(80);
    expect(nodes.filter(({ owner }) => owner !== 'm')).to.deep.equal([]);
  });

  describe('with entries that expire', () => {
    const advance = useStoppedClock();

    it('passes over them in every read, and counts them until they are swept', () => {
      map.setMany(pairs(300));
      for (const [key] of pairs(300)) if (key < 130 || key > 132) map.expire(key, { ttl: 10 });
      advance(10);
      expect([map.first(), map.last(), [...map.keys({ limit: 2 })], map.get(0)]).to.deep.equal([
        [130, 130],
        [132, 132],
        [130, 131],
        undefined,
      ]);
      expect([map.count(), map.deleteRange({ lte: 130 }), map.sweep(), map.size]).to.deep.equal([300, 1, 167, 2]);
    });

    for (const [order, keyAt] of Object.entries({
      rising: (step) => step,
      scattered: (step) => (step * 7919) % 100_003,
    })) {
      it(`stays bounded with no sweep, if ${order} keys keep coming`, () => {
        for (let step = 0; step < 20_000; step++) {
          map.set(keyAt(step), step, { ttl: 1000 });
          advance(1);
        }
        expect(map.size).to.be.within(1000, 1500);
      });
    }

    it('gives their room to another map when the heap is full', () => {
      const full = tracked(Heap.memory({ maxSize: 400_000 }));
      expectCode('HEAP_FULL', () => {
        for (let key = 0; ; key++) full.sortedMap('m').set(key, 'v'.repeat(100), { ttl: 10 });
      });
      advance(10);
      expect(full.map('other').set('long', 'v'.repeat(100_000)).size).to.equal(1);
    });
  });
});
