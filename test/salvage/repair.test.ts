import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { salvage } from '../../src/inspect';
import { BodyAt } from '../../src/storage/format/body';
import { succeeds } from '../support/command';
import { flipBits, flipText, placeOf } from '../support/damage';
import { expectCode, openHeap, pathOf, reopen, tempPath, unverified } from '../support/fixture';
import { copyHeap, killedHeap } from '../support/heap-files';

const valueOf = (key) => `value ${key}.`.padEnd(60, '-');
const WHOLE = new Map(Array.from({ length: 600 }, (_, key) => [key, valueOf(key)]));
const without = (...keys) => new Map([...WHOLE].filter(([key]) => !keys.includes(key)));

/** An open heap, whose base has all its entries. */
function filled(options = {}) {
  const heap = openHeap(tempPath(), options);
  for (const [key, value] of WHOLE) heap.map('m').set(key, value);
  return unverified(reopen(heap));
}

function closed(heap = filled()) {
  heap.close();
  return pathOf(heap);
}

function salvaged(path) {
  const out = tempPath();
  const report = salvage(path, out);
  const heap = openHeap(out, { readOnly: true });
  return { heap, entries: new Map(heap.map('m')), repairs: [], ...report };
}

function expectRepaired(path, ...keys) {
  const { entries, losses, repairs, heap } = salvaged(path);
  expect([entries, losses, heap.verify().checksums]).to.deep.equal([WHOLE, [], true]);
  expect(
    repairs.map((line) => Number(/^map "m": .*of the key (\d+), fails its checksum/.exec(line)[1])),
  ).to.have.members(keys);
}

describe('salvage, with checksums,', () => {
  it('repairs an entry of a closed heap from its base, and says so', () => {
    const path = closed();
    flipText(path, valueOf(7));
    expectRepaired(path, 7);
    expect(succeeds(['salvage', path, tempPath()])).to.match(
      /No loss was found[^]*Repaired from the second copy\n.*key 7,/,
    );
  });

  it('takes each entry from the copy that has it sound, when both are damaged', () => {
    const path = closed();
    for (const key of [7, 8]) flipText(path, valueOf(key));
    flipText(`${path}-base`, valueOf(9));
    expectRepaired(path, 7, 8);
  });

  it('puts a sound heap together from a damaged slot in one copy and a damaged entry in the other', () => {
    const heap = filled();
    const { pointer } = placeOf(heap, 'm', 7);
    const path = closed(heap);
    flipBits(path, pointer + 3, 64);
    flipText(`${path}-base`, valueOf(9));
    expect(salvaged(path)).to.deep.include({ entries: WHOLE, losses: [] });
  });

  it('takes the base of a closed heap whatever a damaged count of commits says', () => {
    const heap = filled();
    const { pointer } = placeOf(heap, 'm', 7);
    const path = closed(heap);
    for (const offset of [BodyAt.Commits + 3, pointer + 3]) flipBits(path, offset);
    expect(salvaged(path)).to.deep.include({ entries: WHOLE, losses: [] });
  });

  it('names an entry that is damaged in both copies, and leaves it out', () => {
    const path = closed();
    for (const side of ['', '-base']) flipText(path + side, valueOf(7));
    const { entries, losses } = salvaged(path);
    expect(entries).to.deep.equal(without(7));
    expect(losses.join('\n')).to.match(/key 7 in the map "m" fails its checksum[^]*lost 1 of its 600/);
  });

  it('repairs an entry of a killed heap that only its log has', async () => {
    const path = await killedHeap({}, 0, closed());
    expect(readFileSync(`${path}-base`).includes('state')).to.equal(false);
    flipText(path, 'stateafter');
    const { heap, entries, losses } = salvaged(path);
    expect([heap.map('map').get('state'), entries, losses]).to.deep.equal(['before', WHOLE, []]);
  });

  it('repairs the base of a heap that needs a rebuild from its live file', () => {
    const path = copyHeap(pathOf(filled()));
    flipText(`${path}-base`, valueOf(7));
    flipText(path, valueOf(9));
    expectRepaired(path, 7);
  });

  it('repairs a heap in use whose two copies are both damaged', () => {
    const path = pathOf(filled());
    flipText(path, valueOf(7));
    flipText(`${path}-base`, valueOf(9));
    expectRepaired(path, 7);
  });

  it('does not take an older value, or a deleted key, from a base of another time', () => {
    const path = closed();
    const older = copyHeap(path);
    const heap = openHeap(path);
    heap.map('m').set(7, valueOf('x')).delete(8);
    copyHeap(older, closed(heap), ['-base', '-log']);
    flipText(path, valueOf('x'));
    expect(salvaged(path).entries).to.deep.equal(without(7, 8));
    // With no header, nothing says at once that the base is of another time.
    flipBits(path, 40);
    expect(salvaged(path).entries).to.deep.equal(without(7, 8));
  });

  it('does not take an older value from a page of the live file that never reached the disk', () => {
    const heap = filled();
    const { entry } = placeOf(heap, 'm', 7);
    const stale = readFileSync(pathOf(heap)).subarray(entry - 8, entry + 80);
    heap.map('m').set(7, valueOf('x'));
    const path = copyHeap(pathOf(unverified(reopen(heap))));
    const live = readFileSync(path);
    live.set(stale, entry - 8);
    writeFileSync(path, live);
    flipText(`${path}-base`, valueOf('x'));
    expect(salvaged(path).entries).to.deep.equal(without(7));
  });

  it('does not fill the place of a damaged entry with one that was deleted through a damaged slot', () => {
    const heap = filled({ durability: 'process' });
    for (let key = 100; key < 600; key++) heap.map('m').delete(key);
    flipBits(pathOf(heap), placeOf(heap, 'm', 7).pointer + 3, 64);
    expect(heap.map('m').delete(7)).to.equal(true);
    flipText(closed(heap), valueOf(9));
    expect([...salvaged(pathOf(heap)).entries.keys()]).to.have.members(
      [...without(7, 9).keys()].filter((key) => key < 100),
    );
  });

  it('repairs an entry whose neighbours have all been overwritten since, in one large commit', () => {
    const heap = filled();
    flipBits(pathOf(heap), placeOf(heap, 'm', 7).entry + 60);
    heap.transaction(() => without(7).forEach((value, key) => heap.map('m').set(key, value)));
    expectRepaired(closed(heap), 7);
  });

  it('takes the twin that has only the damage that both have', () => {
    const heap = filled();
    const ptr = heap.calloc(1, 2000);
    const path = closed(heap);
    for (const side of ['', '-base']) flipText(path + side, valueOf(7));
    flipBits(path, ptr - 8, 64);
    const result = salvaged(path);
    expect([result.entries, result.heap.sizeOf(ptr)]).to.deep.equal([without(7), 2000]);
  });

  it('keeps the name of a block whose serial is damaged', () => {
    const heap = filled();
    const ptr = heap.findOrCreate('block', 10);
    flipBits(closed(heap), ptr - 4);
    const result = salvaged(pathOf(heap));
    expect([result.heap.find('block'), result.losses, result.repairs.length]).to.deep.equal([ptr, [], 1]);
  });

  it('gives each entry back to its own map when the slots of two maps are lost', () => {
    const heap = filled({ durability: 'process' });
    for (const key of WHOLE.keys()) heap.map('twin').set(key, valueOf(-key));
    const pointers = ['m', 'twin'].map((name) => placeOf(heap, name, 7).pointer);
    const path = closed(heap);
    for (const pointer of pointers) flipBits(path, pointer + 3, 64);
    const result = salvaged(path);
    expect([result.entries, result.heap.map('twin').get(7), result.losses]).to.deep.equal([WHOLE, valueOf(-7), []]);
  });

  for (const checksums of [true, false]) {
    it(`tells that a heap has ${checksums ? '' : 'no '}checksums without its header, and from its base alone`, () => {
      const path = closed(filled({ checksums }));
      const expectSame = ({ entries, heap }) =>
        expect([entries, heap.verify().checksums]).to.deep.equal([WHOLE, checksums]);
      expectSame(salvaged(`${path}-base`));
      flipBits(path, 14);
      expectSame(salvaged(path));
      rmSync(path);
      expectSame(salvaged(path));
    });
  }

  it("keeps the live file's version of a block that differs in the base, and says how to get the other", () => {
    const heap = filled();
    const ptr = heap.calloc(1, 20_000);
    const path = closed(heap);
    flipBits(`${path}-base`, ptr + 10_000);
    const result = salvaged(path);
    expect(result.heap.read(ptr)).to.deep.equal(Buffer.alloc(20_000));
    expect(result.losses.join()).to.include(`block at ${ptr} differs`).and.include('Salvage the base');
  });
});

describe('a backup of a damaged heap', () => {
  for (const durability of ['periodic', 'process']) {
    it(`has the right value or one that still fails its checksum, with durability '${durability}'`, async () => {
      const heap = filled({ durability });
      flipText(pathOf(heap), valueOf(7));
      if (durability !== 'process') flipText(`${pathOf(heap)}-base`, valueOf(9));
      const out = tempPath();
      await heap.backup(out);
      const map = unverified(openHeap(out)).map('m');
      const [damaged, sound] = durability === 'process' ? [7, 9] : [9, 7];
      expectCode('HEAP_CORRUPT', () => map.get(damaged));
      expect(map.get(sound)).to.equal(valueOf(sound));
    });
  }
});
