import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { expect } from 'chai';
import { BlockAt } from '../../src/allocator/block';
import { ControlAt } from '../../src/allocator/control';
import { salvage } from '../../src/inspect';
import { BodyAt } from '../../src/storage/format/body';
import { openHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { copyOfOpen } from '../support/model';
import { filesOf, overwrite } from '../copy/specimen';
import { endingOf } from '../support/platform';

/** Each is a span of 4,096 bytes, so that a flipped bit can move the top from the end of one to that of another. */
const BLOCK_BYTES = 4096 - 24;
const KEYS = Array.from({ length: 100 }, (_, key) => key);

/** Leaves blocks beyond the top that were freed, and others that a rollback left looking live. */
function furnish(heap) {
  const map = heap.map('m');
  for (const key of KEYS) map.set(key, `value ${key}`.repeat(key));
  const blocks = Array.from({ length: 20 }, (_, index) => heap.calloc(1, BLOCK_BYTES, index));
  for (const ptr of blocks.splice(12).reverse()) heap.free(ptr);
  const rolledBack = () => {
    heap.calloc(1, BLOCK_BYTES, 99);
    heap.map('rolled back').set('key', 'x'.repeat(3000));
    throw new RangeError();
  };
  expect(() => heap.transaction(rolledBack)).to.throw(RangeError);
  return { blocks, top: heap.core.memory.top };
}

function flip(path, offset, bit) {
  const at = offset + (bit >> 3);
  overwrite(path, at, Buffer.of(fs.readFileSync(path)[at] ^ (1 << (bit & 7))));
}

/** Those bits of the top whose flip gives a `wanted` value. SALVAGE_PAGES asks for all 64, and not for a sample. */
function bitsOf(top, wanted = (flipped) => flipped > 0) {
  const bits = Array.from({ length: 64 }, (_, bit) => bit);
  const chosen = process.env.SALVAGE_PAGES ? bits : [0, 3, 8, 12, 13, 14, 15, 16, 17, 18, 40];
  return chosen.filter((bit) => wanted(Number(BigInt(top) ^ (1n << BigInt(bit)))));
}

/** Salvages a heap with one bit flipped, and asserts that it has these blocks and all of the map. */
function expectSaved(path, blocks, offset, bit) {
  const out = tempPath();
  flip(path, offset, bit);
  const report = salvage(path, out);
  flip(path, offset, bit);
  const heap = openHeap(out, { readOnly: true });
  const values = KEYS.map((key) => heap.map('m').get(key));
  expect(values, `bit ${bit}`).to.deep.equal(KEYS.map((key) => `value ${key}`.repeat(key)));
  for (const ptr of blocks) expect(heap.read(ptr), `bit ${bit}`).to.have.length(BLOCK_BYTES);
  heap.close();
  return report;
}

const WHOLE = { names: [{ name: 'm', kind: 'map', entries: 100, lost: 0 }], blocks: 12 };

describe('salvage, with one bit of the top flipped,', () => {
  const alone = (path) => (filesOf(path).forEach((file) => file === path || fs.rmSync(file)), path);
  const closed = (heap) => (heap.close(), pathOf(heap));
  const killed = (heap) => {
    const script = `require(${JSON.stringify(require.resolve('../../dist'))}).Heap.open(process.argv[1]).sync();
      process.kill(process.pid, 'SIGKILL');`;
    expect(endingOf(spawnSync(process.execPath, ['-e', script, closed(heap)]))).to.equal('SIGKILL');
    return pathOf(heap);
  };
  const states = [
    ['closed, with no side files', 'process', closed],
    ['closed, with its side files', 'periodic', closed],
    ['killed, with no log', 'process', killed],
    ['killed, with its log', 'periodic', killed],
    ['in use, with no log', 'process', pathOf],
    ['copied while open, without its side files', 'periodic', (heap) => alone(copyOfOpen(heap))],
  ];
  for (const [state, durability, leave] of states) {
    it(`saves all that was live and nothing else of a heap that is ${state}`, () => {
      const heap = openHeap(tempPath(), { durability, initialSize: 2 ** 20 });
      const { blocks, top } = furnish(heap);
      const path = leave(heap);
      const reports = bitsOf(top).map((bit) => expectSaved(path, blocks, BodyAt.Top, bit));
      for (const report of reports) {
        expect(report).to.deep.include(WHOLE);
        expect(report.losses.filter((loss) => !loss.startsWith('It was not closed'))).to.deep.equal([]);
      }
    });
  }

  for (const [state, leave] of Object.entries({ closed, killed })) {
    it(`saves the blocks beyond a lowered top of a ${state} heap that has lost a header too`, () => {
      const heap = unverified(openHeap(tempPath(), { durability: 'process' }));
      const { blocks, top } = furnish(heap);
      const path = leave(heap);
      overwrite(path, blocks.splice(1, 1)[0] + BlockAt.Tag, Buffer.alloc(4));
      for (const bit of bitsOf(
        top,
        (flipped) => flipped < top && flipped % 8 === 0 && flipped >= ControlAt.FirstSpan,
      )) {
        const report = expectSaved(path, blocks, BodyAt.Top, bit);
        expect(report.losses.join(), `bit ${bit}`).to.match(/may be left from a rollback/);
      }
    });
  }
});

describe('salvage, with one bit of a counter flipped,', () => {
  it('keeps to the top, and brings back nothing from beyond it', () => {
    const heap = openHeap(tempPath(), { durability: 'process' });
    const { blocks } = furnish(heap);
    heap.close();
    for (const counter of [ControlAt.Mallocs, ControlAt.UsedBytes, ControlAt.Frees]) {
      for (const bit of [0, 1, 3, 12, 17, 18]) {
        expect(expectSaved(pathOf(heap), blocks, counter, bit), `bit ${bit}`).to.deep.include({ ...WHOLE, losses: [] });
      }
    }
  });
});

describe('salvage, with the counters zeroed along with the top,', () => {
  it('does not take the heap for an empty one', () => {
    const heap = openHeap(tempPath(), { durability: 'process' });
    const ptr = heap.calloc(1, BLOCK_BYTES, 7);
    heap.close();
    overwrite(pathOf(heap), BodyAt.Top, Buffer.alloc(ControlAt.FirstSpan - BodyAt.Top));
    const out = tempPath();
    salvage(pathOf(heap), out);
    expect(openHeap(out).read(ptr)).to.deep.equal(Buffer.alloc(BLOCK_BYTES, 7));
  });
});
