// @keyv/test-suite 2 is for Keyv 5. Keyv 6 puts a bridge of its own around a store, and prefixes no keys.
import { expect } from 'chai';
import Keyv from 'keyv6';
import { KeyvEverheap } from '../../dist/adapters/keyv';
import { useStoppedClock } from '../support/clock';
import { openHeap, tempPath } from '../support/fixture';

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

  it('deletes many, with one answer for them all', async () => {
    const keyv = keyvOn(openHeap());
    await keyv.setMany(['a', 'b', 'c', 'd'].map((key) => ({ key, value: 1 })));
    expect(await keyv.deleteMany(['a', 'b'])).to.deep.equal([true, true]);
    expect(await keyv.deleteMany(['a', 'c'])).to.deep.equal([false, false]);
    expect(await entriesOf(keyv)).to.deep.equal([['d', 1]]);
  });
});
