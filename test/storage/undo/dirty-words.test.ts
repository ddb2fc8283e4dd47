import { expect } from 'chai';
import { DirtyWords } from '../../../src/storage/undo/dirty-words';
import { randomInts } from '../../support/seed';

describe('the words that a large transaction has changed', () => {
  it('are listed exactly, across regions, up to a limit, and with nothing of an earlier one', () => {
    const random = randomInts();
    const dirty = new DirtyWords();
    for (let round = 0; round < 200; round++) {
      dirty.clear();
      const [expected, start] = [new Set(), (1 + random(round % 10 ? 3 : 5000)) * 2 ** 20 - 2000];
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
