import { deepStrictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { chmodSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { compact, upgrade } from '../../src/inspect';
import { contentsOf, digestsOf, filesOf, freeAll, furnish } from '../copy/specimen';
import { fails, succeeds } from '../support/command';
import { flipText } from '../support/damage';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { copyOfOpen } from '../support/model';
import { endingOf, reportedMode } from '../support/platform';

function plainHeap() {
  const heap = openHeap(tempPath(), { checksums: false, flushInterval: 1e9 });
  heap.map('m').set('key', 'the value');
  return heap;
}

function closedPlainHeap() {
  const heap = plainHeap();
  heap.close();
  return pathOf(heap);
}

describe('upgrade', () => {
  it('keeps one of everything, the pointers, the mode and the durability', () => {
    const old = openHeap(tempPath(), { checksums: false, durability: 'commit' });
    const blocks = old.transaction(() => furnish(old));
    const [path, contents] = [pathOf(old), contentsOf(old, blocks)];
    old.close();
    chmodSync(path, 0o640);
    expect(upgrade(path)).to.include({ upgraded: true, bytesAfter: statSync(path).size });
    const heap = openHeap(path);
    expect([heap.verify().checksums, statSync(path).mode & 0o777, heap.core.store.connection.durability]).to.deep.equal(
      [true, reportedMode(0o640), 'commit'],
    );
    deepStrictEqual(contentsOf(heap, blocks), contents);
    heap.transaction(() => freeAll(heap, blocks));
  });

  it('is the only thing that adds checksums, and changes nothing the second time', () => {
    const path = closedPlainHeap();
    compact(path);
    openHeap(path, { checksums: true }).close();
    expect(succeeds(['upgrade', path])).to.include('now has checksums');
    openHeap(path, { checksums: false }).close();
    const before = digestsOf(path);
    expect(JSON.parse(succeeds(['upgrade', path, '--json']))).to.include({ upgraded: false });
    expect(digestsOf(path)).to.deep.equal(before);
    flipText(path, 'the value');
    fails(2, /checksum/, ['get', path, 'm', 'key']);
  });

  it('needs a heap, and needs it alone', () => {
    fails(2, /no heap here/, ['upgrade', tempPath()]);
    fails(2, /needs the heap alone/, ['upgrade', pathOf(plainHeap())]);
  });

  it('gives no checksum to a value that differs in the base', () => {
    const path = closedPlainHeap();
    flipText(path, 'the value');
    const before = digestsOf(path);
    expect(expectCode('HEAP_CORRUPT', () => upgrade(path)).message).to.include('differs from its copy in the base');
    expect(digestsOf(path)).to.deep.equal(before);
  });

  it('leaves the old heap or the new one when it is killed at any step', () => {
    const left = plainHeap();
    const outcomes = new Set();
    for (let step = 1, status; status !== 0; step++) {
      const path = copyOfOpen(left);
      status = endingOf(spawnSync(process.execPath, [join(__dirname, 'interrupted.js'), path, `${step}`, 'upgrade']));
      expect(status).to.be.oneOf([0, 'SIGKILL']);
      const heap = openHeap(path);
      expect(heap.map('m').get('key')).to.equal('the value');
      const { checksums } = heap.verify();
      if (status === 'SIGKILL') outcomes.add(checksums);
      heap.close();
      expect(upgrade(path).upgraded).to.equal(!checksums);
      expect(filesOf(path).filter((file) => file.endsWith('.tmp'))).to.deep.equal([]);
    }
    expect([...outcomes]).to.deep.equal([false, true]);
  });
});
