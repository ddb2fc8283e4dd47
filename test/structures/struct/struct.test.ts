import { inspect } from 'node:util';
import { expect } from 'chai';
import { array, bytes, pointerOf, struct, text } from '../../../src';
import { expectCode, openHeap, pathOf, reopen } from '../../support/fixture';
import { rolledBack } from '../../support/model';

const Point = struct({ x: 'i32', y: 'i32' });
const JOB_FIELDS = { id: 'u32', cost: 'f64', title: text(8), at: Point, path: array(Point, 3), next: 'ptr' };
const Job = struct(JOB_FIELDS);
const plain = (value) => JSON.parse(JSON.stringify(value));

// A type, values that it keeps exactly, values out of its range, and values of another type.
const FIELDS = [
  ['u8', [0, 255], [-1, 256, 1.5, NaN], ['1', 1n, undefined]],
  ['i8', [-128, 127], [-129, 128], [true]],
  ['u16', [0, 65535], [-1, 65536], [null]],
  ['i16', [-32768, 32767], [-32769, 32768], [[]]],
  ['u32', [0, 2 ** 32 - 1], [-1, 2 ** 32, Infinity], [{}]],
  ['i32', [-(2 ** 31), 2 ** 31 - 1], [-(2 ** 31) - 1, 2 ** 31], ['1']],
  ['u64', [0n, 2n ** 64n - 1n], [-1n, 2n ** 64n], [1]],
  ['i64', [-(2n ** 63n), 2n ** 63n - 1n], [-(2n ** 63n) - 1n, 2n ** 63n], [1]],
  ['f32', [-0, NaN, -Infinity, Math.fround(3.4e38)], [3.5e38, -1e300], [1n]],
  ['f64', [-0, NaN, Infinity, 0.1], [], ['1']],
  ['bool', [false, true], [], [1, 'true']],
  ['ptr', [0, 2 ** 53 - 1], [-8, 0.5, 2 ** 53], [{}, null, 8n]],
  [text(4), ['abcd', '', '😀', '\ufeff', 'é'], ['abcde', 'ééé', 'a\0b', '\ud800'], [1, Buffer.from('a')]],
  [bytes(2), [Buffer.from([0, 255])], [Buffer.alloc(3)], ['ab', [1, 2]]],
  [
    array('u8', 2),
    [[1, 2]],
    [
      [1, 2, 3],
      [9, 256],
    ],
    ['ab', [9, 'x'], { length: 1 }],
  ],
];

describe('a struct', () => {
  let heap;
  beforeEach(() => (heap = openHeap()));

  for (const [type, kept, outOfRange, mistyped] of FIELDS) {
    it(`keeps or refuses each value of ${type.kind ?? type}, and leaves its neighbours alone`, () => {
      const record = heap.create(struct({ before: 'u8', it: type, after: 'u8' }), { before: 1, after: 2 });
      for (const value of kept) {
        record.it = value;
        expect(record.it).to.deep.equal(value);
      }
      for (const value of outOfRange) expect(() => (record.it = value)).to.throw(RangeError, /^it\b/);
      for (const value of mistyped) expect(() => (record.it = value)).to.throw(TypeError, /^it\b/);
      expect({ ...record }).to.deep.equal({ before: 1, it: kept.at(-1), after: 2 });
    });
  }

  it('starts as zeros, also in a block that held something else', () => {
    const old = heap.calloc(1, Job.size, 255);
    heap.free(old);
    expect([pointerOf(heap.create(Job)), heap.read(old)]).to.deep.equal([old, Buffer.alloc(Job.size)]);
    heap.write(old, Buffer.alloc(Job.size, 255));
    heap.free(old);
    const job = heap.create(Job, { id: 1, path: [{ y: 2 }], cost: undefined });
    const zero = { x: 0, y: 0 };
    expect(pointerOf(job)).to.equal(old);
    expect(plain(job)).to.deep.equal({
      id: 1,
      cost: 0,
      title: '',
      at: zero,
      path: [{ x: 0, y: 2 }, zero, zero],
      next: 0,
    });
  });

  it('leaks no block if its first values are wrong', () => {
    expect(() => heap.create(Job, { path: [{}, { x: 0.5 }] })).to.throw(RangeError, 'path[1].x');
    expect(() => heap.create(Job, { titel: 'x' })).to.throw(TypeError, 'no field "titel"');
    expect(() => heap.create(Job, new Map([['id', 1]]))).to.throw(TypeError);
    expect(() => heap.findOrCreate('job', Job, async () => {})).to.throw(TypeError, 'promise');
    expect(heap.stats().liveBlocks).to.equal(0);
  });

  it('refuses a field that it does not have', () => {
    expect(Reflect.set(heap.create(Job), 'titel', 'x')).to.equal(false);
  });

  it('may have fields with the names of built-in properties', () => {
    const Odd = struct({ ['__proto__']: 'u8', constructor: 'u8', then: 'u8', toString: 'u8' });
    heap.findOrCreate('odd', Odd, { ['__proto__']: 1, then: 3 });
    expect(Object.values(heap.findOrCreate('odd', Odd))).to.deep.equal([1, 0, 3, 0]);
  });

  it('writes each field as one commit, which other handles see and a rollback undoes', () => {
    const job = heap.create(Job);
    const seen = openHeap(pathOf(heap), { readOnly: true }).at(Job, pointerOf(job));
    const { commits } = heap.stats();
    job.path[2].y = 7;
    job.at = { x: 1, y: 2 };
    expect(heap.stats().commits).to.equal(commits + 2);
    rolledBack(heap, () => (job.at.x = 9));
    expect([seen.path[2].y, seen.at.x]).to.deep.equal([7, 1]);
    expectCode('HEAP_READ_ONLY', () => (seen.id = 1));
  });

  it('links to others by pointers that outlast the handle', () => {
    const list = heap.findOrCreate('list', Job);
    for (const id of [3, 2, 1]) list.next = pointerOf(heap.create(Job, { id, next: list.next }));
    heap = reopen(heap);
    const ids = [];
    for (let { next } = heap.at(Job, pointerOf(list)); next !== 0; { next } = heap.at(Job, next)) {
      ids.push(heap.at(Job, next).id);
    }
    expect(ids).to.deep.equal([1, 2, 3]);
    expectCode('HEAP_CLOSED', () => list.id);
  });

  it('can be laid over any live block that is large enough', () => {
    const ptr = heap.calloc(3, 4);
    heap.at(Point, ptr).y = -2;
    expect(heap.read(ptr).readInt32LE(4)).to.equal(-2);
    expect(() => heap.at(Job, ptr)).to.throw(RangeError, `has 12 bytes, and the struct needs ${Job.size}`);
    heap.map('m');
    for (const bad of [0, ptr + 8, heap.find('m')]) expectCode('HEAP_BAD_POINTER', () => heap.at(Point, bad));
  });

  describe('at an offset', () => {
    it('reads and writes just its own bytes of a block or a chunk', () => {
      for (const source of [heap, heap.cachedAllocator('pool', { chunkSize: 24, chunks: 1 })]) {
        const ptr = source.calloc(24, 1, 9);
        Object.assign(heap.at(Point, ptr, 4), { x: 1, y: 2 });
        heap.at(Point, ptr, 16).y = 3;
        expect(heap.read(ptr).toString('hex')).to.equal('090909090100000002000000090909090909090903000000');
        expect({ ...heap.at(Point, ptr, 8) }).to.deep.equal({ x: 2, y: 0x09090909 });
      }
    });

    it('has the pointer that a nested struct in its place has, which is no block', () => {
      const ptr = heap.calloc(2, Job.size);
      const second = heap.at(Job, ptr, Job.size);
      const inner = heap.at(Point, ptr, Job.size + Job.offsetOf('at'));
      second.at.y = 5;
      expect([pointerOf(second), pointerOf(inner), inner.y]).to.deep.equal([ptr + Job.size, pointerOf(second.at), 5]);
      expectCode('HEAP_BAD_POINTER', () => heap.free(pointerOf(second)));
      expectCode('HEAP_BAD_POINTER', () => heap.at(Job, pointerOf(second)));
    });

    it('must be aligned, and must end within the block', () => {
      const ptr = heap.calloc(16, 1);
      expect(() => heap.at(Point, ptr, 2)).to.throw(RangeError, "a multiple of the struct's alignment, 4, not 2");
      expect(() => heap.at(Point, ptr, 12)).to.throw(RangeError, 'has 16 bytes, and the struct needs 8 from offset 12');
      for (const offset of [-4, 0.5, NaN, Infinity, 2 ** 32, 2 ** 53])
        expect(() => heap.at(Point, ptr, offset)).to.throw(RangeError, 'offset');
      for (const offset of ['4', null, 4n]) expect(() => heap.at(Point, ptr, offset)).to.throw(TypeError, 'offset');
      expect(pointerOf(heap.at(struct({ last: 'u8' }), ptr, 15))).to.equal(ptr + 15);
    });

    it('is gone once its block is cut short of its end', () => {
      const ptr = heap.calloc(5000, 1);
      const [near, far] = [heap.at(Point, ptr, 2000), heap.at(Point, ptr, 2004)];
      expect([heap.realloc(ptr, 2008), near.y]).to.deep.equal([ptr, 0]);
      expectCode('HEAP_BAD_POINTER', () => (far.x = 1));
    });
  });

  describe('throws, and touches nothing, once its block', () => {
    const ends = {
      'is freed': (job) => heap.free(pointerOf(job)),
      'is freed by another handle': (job) => openHeap(pathOf(heap)).free(pointerOf(job)),
      'is dropped': (job) => heap.bind('x', pointerOf(job)) && heap.drop('x'),
      'has moved': (job) => heap.realloc(pointerOf(job), 5000),
    };
    for (const [name, end] of Object.entries(ends)) {
      it(name, () => {
        const job = heap.create(Job);
        const [ptr, { at, path }] = [pointerOf(job), job];
        end(job);
        expect(heap.calloc(1, Job.size, 7)).to.equal(ptr);
        const uses = [
          () => job.id,
          () => (job.id = 1),
          () => job.at,
          () => at.x,
          () => (path[0] = {}),
          () => pointerOf(job),
        ];
        for (const use of uses) expectCode('HEAP_BAD_POINTER', use);
        expect(heap.read(ptr)).to.deep.equal(Buffer.alloc(Job.size, 7));
        expect(inspect(job)).to.equal('<struct: HEAP_BAD_POINTER>');
      });
    }

    it('is unmade by a rollback', () => {
      let job;
      rolledBack(heap, () => (job = heap.create(Job)));
      heap.create(Job);
      expectCode('HEAP_BAD_POINTER', () => job.id);
    });

    it('is cut short', () => {
      const ptr = heap.malloc(5000);
      const job = heap.at(Job, ptr);
      expect(heap.realloc(ptr, 8)).to.equal(ptr);
      expectCode('HEAP_BAD_POINTER', () => (job.next = 0));
    });
  });

  it('shows its fields by name', () => {
    const record = heap.create(struct({ n: 'u64', at: Point, list: array('u8', 2) }), { n: 5n, list: [1] });
    expect(inspect(record)).to.equal('{ n: 5n, at: { x: 0, y: 0 }, list: [ 1, 0 ] }');
    expect(inspect(record.list)).to.equal('[ 1, 0 ]');
  });

  it('can be copied into a map', () => {
    const map = heap.map('m').set('k', { ...heap.create(Point, { x: 1 }) });
    expect(map.get('k')).to.deep.equal({ x: 1, y: 0 });
  });

  describe('with an array', () => {
    let job;
    const xs = () => job.path.map(({ x }) => x);
    beforeEach(() => (job = heap.create(Job, { path: [{ x: 2 }, { x: 3 }, { x: 1 }] })));

    it('rearranges it in one commit', () => {
      const { commits } = heap.stats();
      job.path.sort((a, b) => a.x - b.x).reverse();
      expect([xs(), heap.stats().commits]).to.deep.equal([[3, 2, 1], commits + 2]);
      job.path = [job.path[2], job.path[0]];
      expect(xs()).to.deep.equal([1, 3, 0]);
    });

    it('refuses to change its length', () => {
      const { path } = job;
      const changes = [() => (path[3] = {}), () => (path[-1] = {}), () => (path.length = 0), () => delete path[0]];
      for (const change of [...changes, () => path.push({}), () => path.shift()]) expect(change).to.throw(RangeError);
      expect([xs(), path[3], Array.isArray(path), Object.keys(path)]).to.deep.equal([
        [2, 3, 1],
        undefined,
        true,
        ['0', '1', '2'],
      ]);
    });
  });

  describe('with a name', () => {
    it('is made and initialised once', () => {
      heap.findOrCreate('job', Job, (job) => (job.title = 'first'));
      heap = reopen(heap, { readOnly: true });
      expect(heap.findOrCreate('job', struct(JOB_FIELDS), { title: 'second' }).title).to.equal('first');
      expect([...heap.bindings()].map(({ kind }) => kind)).to.deep.equal(['struct']);
    });

    const { next, ...shorter } = JOB_FIELDS;
    const OTHERS = [
      [{ ...JOB_FIELDS, id: 'i32' }, 'the field "id" is stored as u32, not i32'],
      [{ ...JOB_FIELDS, title: bytes(8) }, 'the field "title" is stored as text(8), not bytes(8)'],
      [{ ...JOB_FIELDS, at: struct({ x: 'i32', y: 'f32' }) }, 'the field "at.y" is stored as i32, not f32'],
      [{ ...JOB_FIELDS, path: array(Point, 4) }, '"path" is stored as array(struct, 3), not array(struct, 4)'],
      [{ ...JOB_FIELDS, path: array(struct({ x: 'i32' }), 3) }, 'the stored field "path[].y" is missing'],
      [{ ...shorter, link: next }, 'the field "next" is stored where "link" was given'],
      [{ ...JOB_FIELDS, more: 'u8' }, 'the field "more" is not stored'],
    ];
    for (const [fields, message] of OTHERS) {
      it(`refuses another layout: ${message}`, () => {
        heap.findOrCreate('job', Job);
        expect(expectCode('HEAP_WRONG_TYPE', () => heap.findOrCreate('job', struct(fields))).message).to.include(
          message,
        );
      });
    }

    it('is not taken for a block, nor a block for it', () => {
      heap.findOrCreate('job', Job);
      heap.findOrCreate('block', Job.size);
      expectCode('HEAP_WRONG_TYPE', () => heap.findOrCreate('job', Job.size));
      expectCode('HEAP_WRONG_TYPE', () => heap.findOrCreate('block', Job));
    });

    it('is freed by drop', () => {
      const job = heap.findOrCreate('job', Job);
      heap.drop('job');
      expectCode('HEAP_BAD_POINTER', () => job.id);
      expect(heap.stats().liveBlocks).to.equal(0);
    });
  });

  it('refuses a definition that makes no sense', () => {
    const mistyped = [() => struct({}), () => struct([]), () => struct({ a: 'int' }), () => struct({ a: 'toString' })];
    mistyped.push(
      () => struct({ a: text }),
      () => struct({ b: 'u8', 0: 'u8' }),
      () => array({ ...Point }, 1),
    );
    mistyped.push(
      () => Job.offsetOf('nope'),
      () => heap.create(text(1)),
      () => heap.at(null, 8),
      () => pointerOf({}),
    );
    for (const call of mistyped) expect(call, String(call)).to.throw(TypeError, /must be|field/);
    const outOfRange = [
      () => text(0),
      () => bytes(1.5),
      () => array('u8', 0),
      () => array(array('f64', 2 ** 20), 2 ** 40),
    ];
    for (const call of outOfRange) expect(call, String(call)).to.throw(RangeError);
  });
});

describe('console.log of a struct', () => {
  it('does not throw while another handle holds the lock', () => {
    const heap = openHeap();
    const point = heap.create(Point);
    const other = openHeap(pathOf(heap));
    other.transaction(() => {
      other.map('m');
      expect(inspect(point)).to.include('HEAP_BUSY');
    });
  });
});
