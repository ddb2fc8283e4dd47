import { closeSync, openSync, readSync } from 'node:fs';
import { expect } from 'chai';
import { openHeap, pathOf, tempPath } from '../support/fixture';

const GIB = 2 ** 30;

function textAt(path, offset, length) {
  const fd = openSync(path, 'r');
  const bytes = Buffer.alloc(length);
  readSync(fd, bytes, 0, length, offset);
  closeSync(fd);
  return bytes.toString();
}

describe('a heap with a log that grows past 4 GiB', () => {
  it("keeps every handle's views, and logs what is written up there", function () {
    const grower = openHeap(tempPath());
    const path = pathOf(grower);
    const others = [openHeap(path), openHeap(path, { readOnly: true })];
    const low = grower.calloc(8, 1);
    const views = [grower, ...others].map((heap) => heap.view(low));
    try {
      for (let count = 0; count < 4; count++) grower.malloc(GIB);
    } catch (error) {
      if (error.code === 'HEAP_NO_SPACE') this.skip();
      throw error;
    }
    const high = grower.malloc(100_000);
    expect(high).to.be.above(2 ** 32);
    grower.write(high, 'up there');
    for (const heap of others) expect(heap.view(high).toString('utf8', 0, 8)).to.equal('up there');
    views[1].write('old view');
    expect(views.map(String)).to.deep.equal(['old view', 'old view', 'old view']);

    for (const heap of [...others, grower]) heap.close();
    expect([textAt(`${path}-base`, low, 8), textAt(`${path}-base`, high, 8)]).to.deep.equal(['old view', 'up there']);
  });
});
