import { expect } from 'chai';
import { expectCode, openHeap, reopen } from '../../support/fixture';
import { rolledBack } from '../../support/model';

describe('names', () => {
  let heap, a, b;
  beforeEach(() => {
    heap = openHeap();
    [a, b] = [heap.malloc(8), heap.malloc(8)];
  });

  it('keeps the first binding, unless a duplicate hides it', () => {
    expect([heap.bind('x', a), heap.bind('x', b), heap.tryBind('x', b)]).to.deep.equal([true, false, a]);
    expect(heap.bind('x', b, { duplicates: true })).to.equal(true);
    heap = reopen(heap);
    expect([heap.find('x'), heap.unbind('x'), heap.unbind('x'), heap.unbind('x')]).to.deep.equal([b, b, a, undefined]);
    expect(heap.sizeOf(a)).to.equal(8);
  });

  it('lists thousands of odd names in both orders', () => {
    const names = ['', '__proto__', '\0', '\ud800', '😀', 'n'.repeat(65536), ...Array(2000).keys()].map(String);
    for (const name of names) heap.bind(name, a);
    heap.unbind(names.splice(100, 1)[0]);
    expect([...heap.bindings()]).to.deep.equal(names.map((name) => ({ name, ptr: a, kind: 'block' })));
    expect(Array.from(heap.bindings({ order: 'lifo' }), ({ name }) => name)).to.deep.equal(names.reverse());
  });

  it('runs init once, on zeros, and leaves nothing if it throws', () => {
    expect(() => heap.findOrCreate('x', 4, () => expect.fail('in init'))).to.throw('in init');
    expect([heap.find('x'), heap.stats().liveBlocks]).to.deep.equal([undefined, 2]);
    const used = heap.calloc(4, 1, 0xff);
    heap.free(used);
    const ptr = heap.findOrCreate('x', 4, (block) => heap.write(block, 'hi'));
    expect(ptr).to.equal(used);
    expect(heap.findOrCreate('x', 4, () => expect.fail('ran again'))).to.equal(ptr);
    expect(heap.read(ptr).toString()).to.equal('hi\0\0');
  });

  it('drops all that a name owns', () => {
    for (const ptr of [a, b, a]) heap.bind('x', ptr, { duplicates: true });
    for (let key = 0; key < 2000; key++) heap.map('m').set(key, key);
    expect([heap.drop('x'), heap.drop('m'), heap.drop('m')]).to.deep.equal([true, true, false]);
    expect(heap.stats()).to.include({ liveBlocks: 0, usedBytes: 0 });
  });

  it('reports a dangling name, and does not free the block that took its place', () => {
    heap.bind('x', a);
    heap.free(a);
    expect(heap.malloc(8)).to.equal(a);
    expect(heap.verify().problems.join()).to.include('"x" is left dangling');
    heap.drop('x');
    expect(heap.sizeOf(a)).to.equal(8);
  });

  it('shares one namespace between kinds', () => {
    heap.bind('block', a);
    heap.map('map');
    expect(heap.bind('map', a)).to.equal(false);
    expectCode('HEAP_WRONG_TYPE', () => heap.map('block'));
    expectCode('HEAP_WRONG_TYPE', () => heap.unbind('map'));
    expectCode('HEAP_WRONG_TYPE', () => heap.findOrCreate('map', 8));
  });

  it('cuts off the handle of a map that was dropped, or whose creation was rolled back', () => {
    const dropped = heap.map('m').set('a', 1);
    rolledBack(heap, () => heap.drop('m'));
    expect(dropped.get('a')).to.equal(1);
    const root = heap.find('m');
    heap.drop('m');
    // Each has a successor with its name, and the first of those has its place too.
    heap.map('m').set('a', 2);
    expect(heap.find('m')).to.equal(root);
    let unborn;
    rolledBack(heap, () => (unborn = heap.map('n').set('a', 1)));
    heap.map('n').set('a', 2);
    for (const map of [dropped, unborn]) {
      expectCode('HEAP_WRONG_TYPE', () => map.get('a'));
      expectCode('HEAP_WRONG_TYPE', () => map.set('a', 3));
    }
  });
});
