// @keyv/test-suite 2 is for Keyv 5. Keyv 6 puts a bridge of its own around a store, and prefixes no keys.
import { expect } from 'chai';
import fc from 'fast-check';
import Keyv5 from 'keyv';
import Keyv from 'keyv6';
import { KeyvEverheap } from '../../dist/adapters/keyv';
import { useStoppedClock } from '../support/clock';
import { openHeap, reopen, tempPath } from '../support/fixture';

const keyvOn = (source, options = {}) => new Keyv({ store: new KeyvEverheap(source), ...options });

async function entriesOf(keyv) {
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  return entries.sort();
}

describe('Keyv 6', () => {
  const advance = useStoppedClock();

  for (const [what, options] of Object.entries({ JSON: {}, 'no serialization': { serialization: false } })) {
    it(`keeps values across a restart, with ${what}`, async () => {
      const path = tempPath();
      const value = { name: 'Ada', photo: Buffer.from([0, 255]) };
      const before = keyvOn(path, options);
      expect(await before.set('user', value)).to.equal(true);
      await before.disconnect();
      const after = keyvOn(openHeap(path), options);
      expect(await after.get('user')).to.deep.equal(value);
      expect([await after.delete('user'), await after.delete('user')]).to.deep.equal([true, false]);
    });
  }

  it("gives bounds to a namespace of Keyv 5's, and still reads its entries", async () => {
    const heap = openHeap();
    await new Keyv5({ store: new KeyvEverheap(heap), namespace: 'n' }).set('old', 1);
    const keyv = new Keyv({ store: new KeyvEverheap(heap, { maxEntries: 10 }), namespace: 'n' });
    expect(await entriesOf(keyv)).to.deep.equal([['old', 1]]);
    for (let key = 0; key < 30; key++) await keyv.set(`${key}`, key);
    expect([await keyv.get('29'), heap.cache('keyv:n').size]).to.deep.equal([29, 10]);
  });

  it('hands each ttl to the heap as a span, and not as a time', async () => {
    const heap = openHeap();
    const keyv = keyvOn(heap, { namespace: 'n' });
    await keyv.set('a', 1, 100);
    await keyv.setMany([
      { key: 'b', value: 2, ttl: 200 },
      { key: 'c', value: 3 },
    ]);
    const left = ['a', 'b', 'c'].map((key) => heap.map('keyv:n').expiresAt(key) - Date.now());
    expect(left).to.deep.equal([100, 200, Infinity]);
    advance(150);
    expect(await keyv.getMany(['a', 'b', 'c'])).to.deep.equal([undefined, 2, 3]);
    expect(await keyv.hasMany(['a', 'b', 'c'])).to.deep.equal([false, true, true]);
  });

  it('iterates and clears one namespace alone', async () => {
    const heap = openHeap();
    const all = [undefined, 'a', 'ab'].map((namespace) => keyvOn(heap, { namespace }));
    for (const [index, keyv] of all.entries()) await keyv.set('key', index);
    await all[0].clear();
    await all[1].clear();
    expect(await Promise.all(all.map(entriesOf))).to.deep.equal([[], [], [['key', 2]]]);
  });

  for (const [what, options] of Object.entries({
    'a namespace': { namespace: 'users' },
    'the default namespace of each': {},
    'no key prefix': { namespace: 'users', useKeyPrefix: false },
  })) {
    it(`reads, replaces and removes what Keyv 5 stored, with ${what}`, async () => {
      const heap = openHeap();
      const [old, other] = [options, { namespace: 'other' }].map((each) => new Keyv5(new KeyvEverheap(heap), each));
      await old.setMany(['a', 'b', 'c', 'd:e'].map((key) => ({ key, value: Buffer.from(key) })));
      await other.set('a', 'other');
      const keyv = keyvOn(heap, { namespace: options.namespace });
      expect([await keyv.get('a'), await keyv.store.has('b')]).to.deep.equal([Buffer.from('a'), true]);
      await keyv.set('a', 'new', 100);
      expect([await keyv.delete('b'), await keyv.delete('b')]).to.deep.equal([true, false]);
      expect(await entriesOf(keyv)).to.deep.equal([
        ['a', 'new'],
        ['c', Buffer.from('c')],
        ['d:e', Buffer.from('d:e')],
      ]);
      advance(101);
      expect(await keyv.getMany(['a', 'b', 'c'])).to.deep.equal([undefined, undefined, Buffer.from('c')]);
      await keyv.clear();
      expect([await entriesOf(keyv), await old.get('c'), await other.get('a')]).to.deep.equal([[], undefined, 'other']);
    });
  }

  it('reads a key that begins with its namespace and was stored as a string', async () => {
    const heap = openHeap();
    heap.map('keyv:user').set('user:1', '{"value":"old"}');
    const keyv = keyvOn(heap, { namespace: 'user' });
    expect(await keyv.get('user:1')).to.equal('old');
    await keyv.set('user:1', 'new');
    expect(await entriesOf(keyv)).to.deep.equal([['user:1', 'new']]);
  });

  it('keeps all of its own keys and namespaces apart, also those that look like a prefix of Keyv 5', async () => {
    const namespaces = [undefined, 'keyv', 'a'];
    const key = fc.array(fc.constantFrom('a:', 'keyv:', 'x', '\ud800'), { minLength: 1, maxLength: 3 });
    const step = fc.tuple(fc.nat(2), fc.constantFrom('set', 'set', 'set', 'get', 'delete', 'clear'), key);
    const heap = openHeap();
    const keyvs = namespaces.map((namespace) => keyvOn(heap, { namespace }));
    const check = async (steps) => {
      const models = namespaces.map(() => new Map());
      for (const keyv of keyvs) await keyv.clear();
      for (const [value, [index, method, parts]] of steps.entries()) {
        const [got, wanted] = [keyvs, models].map((stores) => stores[index][method](parts.join(''), value));
        expect(await got).to.equal(method === 'set' ? true : wanted);
      }
      expect(await Promise.all(keyvs.map(entriesOf))).to.deep.equal(models.map((model) => [...model].sort()));
    };
    await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 100, size: 'max' }), check));
  });

  it('refuses a store that another Keyv uses with a different namespace, and leaves that one working', async () => {
    for (const [First, namespace] of [
      [Keyv, 'a'],
      [Keyv, undefined],
      [Keyv5, 'a'],
    ]) {
      const store = new KeyvEverheap(openHeap());
      const first = new First({ store, namespace });
      await first.set('key', 1);
      expect(() => new Keyv({ store, namespace: 'b' })).to.throw(TypeError, 'Give each Keyv a store of its own');
      expect([await first.get('key'), await new Keyv({ store, namespace }).get('key')]).to.deep.equal([1, 1]);
    }
  });

  it('may change its own namespace', async () => {
    const store = new KeyvEverheap(openHeap()).on('error', expect.fail);
    const keyv = new Keyv({ store, namespace: 'a' });
    await keyv.set('key', 1);
    keyv.namespace = 'b';
    await keyv.set('a:other', 2);
    expect(await entriesOf(keyv)).to.deep.equal([['a:other', 2]]);
    keyv.namespace = 'a';
    expect(await entriesOf(keyv)).to.deep.equal([['key', 1]]);
  });

  it("misses on a read-only heap, and emits one 'error' for a failed read", async () => {
    const heap = reopen(openHeap(), { readOnly: true });
    const codes = [];
    const keyv = keyvOn(heap).on('error', (error) => codes.push(error.code));
    expect([await keyv.get('a'), await entriesOf(keyv), codes]).to.deep.equal([undefined, [], []]);
    heap.close();
    await keyv.get('a');
    expect(codes).to.deep.equal(['HEAP_CLOSED']);
  });

  it('deletes many, with one answer for them all', async () => {
    const keyv = keyvOn(openHeap());
    await keyv.setMany(['a', 'b', 'c', 'd'].map((key) => ({ key, value: 1 })));
    expect(await keyv.deleteMany(['a', 'b'])).to.deep.equal([true, true]);
    expect(await keyv.deleteMany(['a', 'c'])).to.deep.equal([false, false]);
    expect(await entriesOf(keyv)).to.deep.equal([['d', 1]]);
  });
});
