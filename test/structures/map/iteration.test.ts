import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { expectCode, openHeap, pathOf } from '../../support/fixture';

describe('an iterator, while another process grows and shrinks the map,', () => {
  for (const readOnly of [false, true]) {
    it(`yields each entry that stays exactly once (readOnly: ${readOnly})`, async () => {
      const owner = openHeap();
      const staying = Array.from({ length: 1000 }, (_, index) => index - 1000);
      for (const key of staying) owner.map('m').set(key, '');
      const rounds = owner.map('rounds').set('done', 0);
      const map = openHeap(pathOf(owner), { readOnly }).map('m');

      const child = spawn(process.execPath, [require.resolve('../roles/map-churn'), pathOf(owner)], {
        stdio: 'inherit',
      });
      const exit = once(child, 'exit');
      try {
        for (const reverse of [false, true]) {
          // Each pass lasts through whole rounds of the child's, in which every table splits and merges.
          const first = rounds.get('done');
          const seen = [];
          for (const [key, value] of map.entries({ reverse })) {
            expect(value).to.match(key < 0 ? /^(stays)*$/ : /^passing$/);
            if (key >= 0) continue;
            const due = first + Math.floor(seen.push(key) / 200);
            while (rounds.get('done') < due && child.exitCode === null) await setTimeout(1);
            if (seen.length % 10 === 0) await setTimeout(1);
          }
          expect(child.exitCode).to.equal(null);
          expect(seen.sort((a, b) => a - b)).to.deep.equal(staying);
        }
      } finally {
        child.kill('SIGKILL');
        await exit;
      }
    });
  }
});

describe('an iterator goes on where it was', () => {
  let heap, iterables;
  beforeEach(() => {
    heap = openHeap();
    const [map, multiMap] = [heap.map('m'), heap.multiMap('mm')];
    for (let key = 0; key < 100; key++) multiMap.add(key, map.set(key, key).size);
    iterables = [() => map.entries({ reverse: true }), () => map.keys(), () => multiMap.values()];
  });

  it('after a loop has left it, as that of a Map does', () => {
    for (const iterate of [...iterables, () => heap.bindings()]) {
      const iterator = iterate();
      const [first] = iterator;
      expect([first, ...iterator]).to.deep.equal([...iterate()]);
    }
  });

  it('after a step that could not get the lock', () => {
    const other = openHeap(pathOf(heap));
    for (const iterate of iterables) {
      const iterator = iterate();
      const seen = [];
      for (let count = 0; count < 100; count++) {
        other.transaction(() => {
          other.map('other').set(count, count);
          expectCode('HEAP_BUSY', () => iterator.next());
        });
        seen.push(iterator.next().value);
      }
      expect([...seen, ...iterator]).to.deep.equal([...iterate()]);
    }
  });
});

describe('keys and values', () => {
  it('go in reverse, as entries do', () => {
    const heap = openHeap();
    const [map, multiMap] = [heap.map('m'), heap.multiMap('mm')];
    for (let key = 0; key < 100; key++) multiMap.add(key, map.set(key, key).size);
    for (const each of [map, multiMap]) {
      for (const part of ['keys', 'values'])
        expect([...each[part]({ reverse: true })]).to.deep.equal([...each[part]()].reverse());
    }
  });
});
