import { expect } from 'chai';
import { DirtyWords } from '../../../src/storage/undo/dirty-words';
import { randomInts } from '../../support/seed';

describe('the words that a large transaction has changed', () => {
  it('are listed exactly, across regions and up to a limit', () => {
    const random = randomInts();
    for (let round = 0; round < 200; round++) {
      const [dirty, expected, start] = [new DirtyWords(), new Set(), (1 + random(5000)) * 2 ** 20 - 2000];
      const limit = start + 8 * random(600);
      for (let count = random(30); count > 0; count--) {
        const [offset, length] = [start + random(4000), random(random(2) ? 20 : 700)];
        dirty.mark(offset, length);
        for (let at = offset; at < Math.min(limit, offset + length); at++) expected.add(at - (at % 8));
      }
      const entries = Buffer.from(dirty.toEntries(limit));
      const listed = [];
      for (let at = 0; at < entries.length; at += 16) {
        const offset = Number(entries.readBigUInt64LE(at));
        for (let done = 0; done < entries.readUInt32LE(at + 8); done += 8) listed.push(offset + done);
      }
      expect(listed).to.deep.equal([...expected].sort((a, b) => a - b));
    }
  });
});
