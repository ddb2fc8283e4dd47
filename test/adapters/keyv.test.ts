import { expect } from 'chai';
import Keyv from 'keyv';
import { AdapterHeap } from '../../src/adapters/adapter-heap';
import { KeyvEverheap } from '../../src/adapters/keyv';
import { Keyv6Namespace } from '../../src/adapters/keyv-namespace';
import { useStoppedClock } from '../support/clock';
import { flipText } from '../support/damage';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { UNWRITABLE_HEAPS } from './unwritable';

const keyvOn = (source, options = {}) => new Keyv({ store: new KeyvEverheap(source), throwOnErrors: true, ...options });

async function entriesOf(keyv) {
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  return entries.sort();
}

describe('everheap/keyv', () => {
  const advance = useStoppedClock();
  const { emitWarning } = process;
  let warnings;

  beforeEach(() => {
    warnings = [];
    process.emitWarning = (warning) => void warnings.push(warning);
  });

  afterEach(() => void (process.emitWarning = emitWarning));

  it("replaces a damaged entry of Keyv 5's for Keyv 6", async () => {
    const heap = openHeap();
    await keyvOn(heap).set('key', 'the value');
    flipText(pathOf(heap), 'the value');
    const namespace = new Keyv6Namespace(new AdapterHeap(heap, {}), '');
    expectCode('HEAP_CORRUPT', () => namespace.get('key'));
    namespace.set('key', 'anew', undefined);
    expect(namespace.get('key')).to.equal('anew');
  });

  it('keeps values across a restart', async () => {
    const path = tempPath();
    const first = keyvOn(path);
    await first.set('user', { name: 'Ada', photo: Buffer.from([0, 255]) });
    await first.disconnect();
    expect(await keyvOn(openHeap(path)).get('user')).to.deep.equal({ name: 'Ada', photo: Buffer.from([0, 255]) });
  });

  it('hands the ttl to the heap, so that entries go without being read', async () => {
    const heap = openHeap();
    const keyv = keyvOn(heap);
    await keyv.set('brief', 1, 100);
    await keyv.set('past', 2, -5);
    await keyv.store.set('keyv:lasting', '{"value":3}', 0);
    expect(await keyv.has(['brief', 'past', 'lasting'])).to.deep.equal([true, false, true]);
    advance(101);
    heap.map('keyv:keyv').sweep();
    expect(heap.map('keyv:keyv').size).to.equal(1);
    expect(await entriesOf(keyv)).to.deep.equal([['lasting', 3]]);
  });

  for (const useKeyPrefix of [true, false]) {
    it(`clears one namespace alone, also where its name begins another (useKeyPrefix: ${useKeyPrefix})`, async () => {
      const heap = openHeap();
      const all = ['a', 'a:b', 'ab', undefined].map((namespace) => keyvOn(heap, { namespace, useKeyPrefix }));
      for (const [index, keyv] of all.entries()) await keyv.set('b:key', index);
      await all[0].clear();
      expect(await Promise.all(all.map((keyv) => keyv.get('b:key')))).to.deep.equal([undefined, 1, 2, 3]);
      await all[3].clear();
      expect(await Promise.all(all.map((keyv) => keyv.get('b:key')))).to.deep.equal([undefined, 1, 2, undefined]);
    });
  }

  it('keeps namespaces apart when two Keyvs share one store', async () => {
    const store = new KeyvEverheap(openHeap());
    const first = new Keyv({ store, namespace: 'first' });
    await first.set('early', 1);
    const second = new Keyv({ store, namespace: 'second' });
    await first.set('late', 2);
    await second.set('late', 3);
    await second.clear();
    expect([await first.get(['early', 'late']), await second.get('late')]).to.deep.equal([[1, 2], undefined]);
  });

  it('warns once where Keyvs share a store and a call does not show its namespace', async () => {
    const lone = keyvOn(openHeap(), { namespace: 'before' });
    lone.namespace = 'after';
    await lone.clear();
    expect(warnings).to.deep.equal([]);
    for (const call of [(keyv) => keyv.clear(), entriesOf, (keyv) => keyv.store.get('bare')]) {
      const store = new KeyvEverheap(openHeap());
      const [first] = ['first', 'second'].map((namespace) => new Keyv({ store, namespace }));
      await first.set('key', 1);
      expect(warnings).to.deep.equal([]);
      await call(first);
      await call(first);
      expect(warnings).to.have.length(1);
      expect(warnings.pop()).to.include('Give each Keyv a store of its own');
    }
  });

  for (const [state, open] of Object.entries(UNWRITABLE_HEAPS)) {
    it(`misses in a namespace that was never written, on a heap that is ${state}`, async () => {
      const keyv = keyvOn(open());
      expect([await keyv.get('a'), await keyv.getMany(['a'])]).to.deep.equal([undefined, [undefined]]);
      expect([await keyv.has('a'), await keyv.hasMany(['a'])]).to.deep.equal([false, [false]]);
      expect([await keyv.delete('a'), await keyv.deleteMany(['a'])]).to.deep.equal([false, false]);
      expect([await keyv.clear(), await entriesOf(keyv)]).to.deep.equal([undefined, []]);
      expect(await keyv.set('a', 1).catch((error) => error.code)).to.match(/^HEAP_(FULL|NOT_FOUND)$/);
    });
  }

  it('finds a namespace that another handle writes after a miss', async () => {
    const heap = openHeap();
    const reader = keyvOn(openHeap(pathOf(heap), { readOnly: true }));
    expect(await reader.get('a')).to.equal(undefined);
    await keyvOn(heap).set('a', 1);
    expect(await reader.get('a')).to.equal(1);
  });

  it("emits one 'error' for each call that fails, a read too", async () => {
    const heap = openHeap();
    const keyv = keyvOn(heap, { throwOnErrors: false });
    await keyv.setMany(['a', 'b'].map((key) => ({ key, value: 1 })));
    const begun = keyv.iterator();
    await begun.next();
    const codes = [];
    keyv.on('error', (error) => codes.push(error.code));
    heap.close();
    const calls = [
      () => keyv.get('a'),
      () => keyv.getMany(['a']),
      () => keyv.has('a'),
      () => keyv.hasMany(['a']),
      () => entriesOf(keyv),
      () => begun.next(),
      () => keyv.set('a', 1),
      () => keyv.delete('a'),
    ];
    for (const call of calls) {
      await call().catch(() => undefined);
      expect(codes.splice(0), String(call)).to.deep.equal(['HEAP_CLOSED']);
    }
  });

  it('sets, gets and deletes many', async () => {
    const keyv = keyvOn(openHeap());
    const entries = ['a', 'b', 'c'].map((key) => ({ key, value: key.toUpperCase() }));
    expect(await keyv.setMany(entries)).to.deep.equal([true, true, true]);
    expect(await keyv.deleteMany(['missing', 'a'])).to.equal(false);
    expect(await keyv.deleteMany(['b'])).to.equal(true);
    expect(await keyv.getMany(['a', 'b', 'c'])).to.deep.equal([undefined, undefined, 'C']);
  });

  it('stores none of a batch that fails, and goes on working', async () => {
    const keyv = keyvOn(openHeap());
    const entries = ['fits', 'x'.repeat(70_000)].map((key) => ({ key, value: 1 }));
    expect(await keyv.setMany(entries).catch((error) => error.code)).to.equal('HEAP_TOO_LARGE');
    await keyv.set('after', 2);
    expect(await entriesOf(keyv)).to.deep.equal([['after', 2]]);
  });

  it('closes a heap that it opened, and no other', async () => {
    const path = tempPath();
    const heap = openHeap(path);
    const [lent, owning] = [keyvOn(heap), keyvOn(path)];
    expect(heap.refCount).to.equal(2);
    await lent.disconnect();
    await owning.disconnect();
    expect(heap.refCount).to.equal(1);
    expect(await owning.set('key', 1).catch((error) => error.code)).to.equal('HEAP_CLOSED');
  });

  it('passes options to the heap that it opens, and refuses those it cannot apply', () => {
    expectCode('HEAP_NOT_FOUND', () => new KeyvEverheap(tempPath(), { create: false }));
    expect(() => new KeyvEverheap(openHeap(), { maxSize: 2 ** 20 })).to.throw(TypeError, /'maxSize' has no effect/);
    expect(() => new KeyvEverheap(undefined)).to.throw(TypeError, /path/);
  });

  it('goes on after its map was dropped, and says so if something else has the name', async () => {
    const heap = openHeap();
    const store = new KeyvEverheap(heap);
    const calls = [
      [() => store.get('key'), undefined],
      [() => store.getMany(['key']), [undefined]],
      [() => store.has('key'), false],
      [() => store.hasMany(['key']), [false]],
      [() => store.setMany([{ key: 'key', value: 2 }]), [true]],
      [() => store.delete('key'), false],
      [() => store.deleteMany(['key']), false],
      [() => store.clear(), undefined],
      [() => store.iterator().next(), { value: undefined, done: true }],
    ];
    for (const [call, result] of calls) {
      heap.drop('keyv:');
      await store.set('key', 1);
      heap.drop('keyv:');
      expect(await call(), String(call)).to.deep.equal(result);
    }
    heap.drop('keyv:');
    heap.multiMap('keyv:');
    expect(await store.get('key').catch((error) => error.code)).to.equal('HEAP_WRONG_TYPE');
  });
});
