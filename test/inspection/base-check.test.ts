import { readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { closing } from '../../src/common/closing';
import { compact, Inspector } from '../../src/inspect';
import { BodyAt } from '../../src/storage/format/body';
import { liveCopyOf } from '../../src/storage/store/live-copy';
import { startProcess } from '../support/actor';
import { everheap, succeeds } from '../support/command';
import { flipBits, flipText } from '../support/damage';
import { expectCode, openHeap, pathOf, reopen, tempPath, unverified } from '../support/fixture';
import { copyHeap, killedHeap } from '../support/heap-files';

const problemsOf = (path) => closing(Inspector.open(path), (inspector) => inspector.verify().problems);
const IN_BASE = /^the base \S+-base is damaged: map "m": .*of the key 'key'.* fails its checksum/;
const IN_LIVE_FILE = /^map "m": .*of the key 'key'.* fails its checksum/;

function closedHeap(options = {}) {
  const heap = openHeap(tempPath(), options);
  heap.map('m').set('key', 'the value');
  heap.write(heap.findOrCreate('block', 100), 'the block');
  heap.close();
  return pathOf(heap);
}

function expectOnly(pattern, problems) {
  expect(problems).to.have.length(1);
  expect(problems[0]).to.match(pattern);
}

describe('verify and the base', () => {
  it('finds a damaged entry in the base of a heap that is closed, in use or killed, until compact discards it', async () => {
    const path = closedHeap();
    flipText(`${path}-base`, 'the value');
    expectOnly(IN_BASE, problemsOf(path));
    for (const readOnly of [true, false]) {
      const heap = unverified(openHeap(path, { readOnly }));
      for (const problems of [heap.verify().problems, problemsOf(path)]) expectOnly(IN_BASE, problems);
      heap.close();
    }
    const copy = copyHeap(path);
    compact(copy);
    expect(problemsOf(copy)).to.deep.equal([]);
    // Where a kill calls for a rebuild, the base is all there is.
    const isTrusted = closing(Inspector.open(await killedHeap({}, 0, path)), (it) => it.report().state === 'abandoned');
    expectOnly(isTrusted ? IN_BASE : IN_LIVE_FILE, problemsOf(path));
  });

  it('finds a damaged entry in the live file of a heap in use, whose base is sound', () => {
    const heap = unverified(openHeap(closedHeap()));
    flipText(pathOf(heap), 'the value');
    for (const problems of [heap.verify().problems, problemsOf(pathOf(heap))]) expectOnly(IN_LIVE_FILE, problems);
  });

  it('copies a live file that is sound while a writer commits and rolls back', async () => {
    const heap = openHeap(closedHeap());
    heap.calloc(1, 6 << 20);
    const writer = startProcess(require.resolve('../structures/roles/scatter'), 'scatter', { path: pathOf(heap) });
    await writer.next();
    const commits = new Set();
    for (let tries = 0; tries < 50 && commits.size < 3; tries++) {
      closing(liveCopyOf(pathOf(heap)), (copy) => copy && commits.add(copy.memory.commits));
      expect(problemsOf(pathOf(heap))).to.deep.equal([]);
    }
    expect(commits.size).to.equal(3);
    await writer.kill();
  });

  it('raises no alarm beside a writer that grows the heap', async () => {
    const heap = openHeap(closedHeap());
    const writer = startProcess(require.resolve('../structures/roles/scatter'), 'grow', { path: pathOf(heap) });
    await writer.next();
    while (heap.stats().fileBytes < 40e6) expect(heap.verify().problems).to.deep.equal([]);
    await writer.result();
  });

  it('raises no alarm when a writer has come and gone since an inspector recovered its copy', async () => {
    const path = await killedHeap();
    closing(Inspector.open(path), (inspector) => {
      const heap = openHeap(path);
      heap.map('map').set('state', 'later');
      heap.close();
      expect(inspector.verify().problems).to.deep.equal([]);
    });
  });

  it('does not wait for the open lock inside a read-only transaction', () => {
    const writer = openHeap(closedHeap());
    const reader = openHeap(pathOf(writer), { readOnly: true });
    const { locks } = reader.core.store.connection.live;
    locks.takeOpenLock = () => expect.fail('a closing writer may hold that, and wait for this handle');
    expect(reader.transaction(() => reader.verify()).ok).to.equal(true);
    delete locks.takeOpenLock;
  });

  const RUINS = {
    'an unreadable header': (base) => flipBits(base, 40),
    'a flipped bit among its features': (base) => flipBits(base, 13),
    'a top beyond its end': (base) => flipBits(base, BodyAt.Top + 4),
    'its end cut off': (base) => truncateSync(base, 70_000),
  };
  for (const [what, ruin] of Object.entries(RUINS)) {
    it(`reports a closed heap's base with ${what}`, () => {
      const path = closedHeap();
      ruin(`${path}-base`);
      expectOnly(/^the base \S+ is damaged: /, problemsOf(path));
    });
  }

  it('reports a base in use that no longer fits its log', () => {
    const heap = unverified(openHeap(closedHeap()));
    flipBits(`${pathOf(heap)}-base`, 256);
    for (const problems of [heap.verify().problems, problemsOf(pathOf(heap))]) expectOnly(/^the base /, problems);
    flipBits(`${pathOf(heap)}-base`, 256);
  });

  it('ignores a base that is gone, or is left from another heap', () => {
    const [path, other] = [closedHeap(), closedHeap()];
    copyHeap(other, path, ['-base']);
    expect(problemsOf(path)).to.deep.equal([]);
    rmSync(`${path}-base`);
    expect(problemsOf(path)).to.deep.equal([]);
  });

  for (const side of ['', '-base']) {
    it(`finds a flipped bit in a block of x.heap${side}, and compact then keeps both copies`, () => {
      const path = closedHeap();
      flipText(path + side, 'the block');
      expectOnly(/^the block at \d+ differs from its copy in the base/, problemsOf(path));
      expect(everheap(['verify', path]).status).to.equal(1);
      expectCode('HEAP_CORRUPT', () => compact(path));
    });
  }

  it('compares the entries of a closed heap that has no checksums', () => {
    const path = closedHeap({ checksums: false });
    flipText(path, 'the value');
    expectOnly(/^the entry at \d+ differs from its copy in the base/, problemsOf(path));
  });

  it('says whether a heap has checksums, as dump does', () => {
    for (const checksums of [true, false]) {
      const path = closedHeap({ checksums });
      expect(succeeds(['verify', path])).to.include(checksums ? ': ok\nIt has checksums' : ': ok\nIt has no checksums');
      expect(succeeds(['dump', path])).to.match(checksums ? /Checksums +yes/ : /Checksums +no/);
      for (const command of ['verify', 'dump'])
        expect(JSON.parse(succeeds([command, path, '--json']))).to.include({ checksums });
      expect(openHeap(path).verify().checksums).to.equal(checksums);
    }
  });
});

// Each leaves bytes in the free space of the live file that the base never gets, and returns an open handle.
const LEFTOVERS = {
  'a rollback'(heap) {
    expect(() => heap.transaction(() => (heap.calloc(1, 5000, 7), expect.fail()))).to.throw();
    return heap;
  },
  'a rollback to a savepoint, in a transaction that has spilled'(heap) {
    const fill = () => {
      for (let count = 0; count < 2000; count++) heap.calloc(1, 20, 7);
      expect.fail();
    };
    heap.transaction(() => (expect(() => heap.transaction(fill)).to.throw(), heap.map('m').set('key', 1)));
    return heap;
  },
  'a large commit that has lowered the top again'(heap) {
    heap.transaction(() => Array.from({ length: 2000 }, () => heap.calloc(1, 20, 7)).forEach((ptr) => heap.free(ptr)));
    return heap;
  },
  'a view of a block that was freed'(heap) {
    const ptr = heap.malloc(5000);
    heap.view(ptr).fill(7);
    heap.free(ptr);
    return heap;
  },
  async 'a kill in a large transaction'(heap) {
    heap.close();
    return openHeap(await killedHeap({}, 3000, pathOf(heap)));
  },
  async 'a kill in a small transaction'(heap) {
    heap.close();
    return openHeap(await killedHeap({}, 5, pathOf(heap)));
  },
  'a power cut that has lost the growth of the live file'(heap) {
    const small = readFileSync(pathOf(heap));
    heap.free(heap.calloc(1, 300_000, 7));
    heap.sync();
    const copy = copyHeap(pathOf(heap));
    writeFileSync(copy, small);
    return openHeap(copy);
  },
  'a power cut in a transaction'(heap) {
    return openHeap(heap.transaction(() => (heap.calloc(1, 200_000, 7), copyHeap(pathOf(heap)))));
  },
};

describe('a block from malloc is the same in the base, although it begins with the leftovers of', () => {
  for (const [what, leave] of Object.entries(LEFTOVERS)) {
    it(what, async () => {
      const heap = reopen(await leave(openHeap(closedHeap())));
      const path = pathOf(heap);
      const [live, base] = ['', '-base'].map((side) => readFileSync(path + side).subarray(BodyAt.Top));
      expect(live.equals(base)).to.equal(false);
      const { size } = statSync(`${path}-base`);
      while (heap.core.memory.top < size) heap.realloc(heap.malloc(1100), 3000);
      heap.close();
      expect(problemsOf(path)).to.deep.equal([]);
    });
  }
});
