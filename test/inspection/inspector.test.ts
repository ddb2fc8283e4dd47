import { closeSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import fc from 'fast-check';
import { Heap } from '../../src';
import { Inspector } from '../../src/inspect';
import { expectCode, openHeap, pathOf, reopen, tempPath, tracked } from '../support/fixture';
import { seed } from '../support/seed';
import { CONTROLS, inspecting, MARKUP, sampleHeap } from './sample';

const sum = (items) => items.reduce((total, { bytes }) => total + bytes, 0);

describe('the inspector', () => {
  it('shows each kind of name', () => {
    const lines = sampleHeap()
      .dump()
      .replace(/ at \d+/g, '')
      .split('\n');
    expect(lines).to.include.members([
      '"users": map, 2,000 entries',
      '"queue": struct, 20 bytes, 2 fields',
      '    length  2',
      "    title   'mail'",
      '"greeting": block, 5 bytes',
      `    +0  ${'68 65 6c 6c 6f'.padEnd(48)} hello`,
      '"tags": multimap, 1 key',
      '"jobs": allocator, cascaded, 10 chunks in 1 pool, 8 free',
      '"pooled": map, 1 entry, allocator "jobs"',
      "    1n  (until 2100-01-01T00:00:00.000Z) 'one'",
    ]);
    expect(lines.filter((line) => /^ {4}'user (\d+)' +\{ visits: \1 \}$/.test(line))).to.have.length(3);
    expect(lines.join())
      .to.include("'many'  (100 values) [ ")
      .and.not.match(/[\p{Cc}\p{Bidi_Control}]/u);
  });

  it('gives the figures and the dump of the heap itself, though it reads a copy', () => {
    const heap = sampleHeap();
    expect(inspecting(heap, (inspector) => inspector.report().stats)).to.deep.equal(heap.stats());
    expect(inspecting(heap, (inspector) => inspector.dump())).to.equal(heap.dump());
    expect(tracked(Heap.memory()).dump()).to.match(/Names +0$/);
  });

  it('accounts for the free space, and for every block and its owner', () => {
    const heap = sampleHeap();
    const [{ stats, free }, blocks] = inspecting(heap, (inspector) => [inspector.report(), [...inspector.blocks()]]);
    const live = blocks.filter(({ kind }) => kind !== 'free' && kind !== 'registry');
    expect([live.length, sum(live)]).to.deep.equal([stats.liveBlocks, stats.usedBytes]);
    expect(sum(blocks.filter(({ kind }) => kind === 'free'))).to.equal(free.gapBytes);
    expect(free.gaps.at(-1)).to.deep.equal({ least: 32768, count: 3, bytes: 3 * 40_024 });
    expect(free.fragmentation).to.be.closeTo(1 - stats.largestFreeBytes / stats.freeBytes, 0.001);
    expect(blocks.every(({ ptr }, index) => index === 0 || ptr > blocks[index - 1].ptr)).to.equal(true);
    for (const name of ['users', 'tags', 'greeting']) {
      const before = heap.stats().usedBytes;
      heap.drop(name);
      const bytesOfBinding = before - heap.stats().usedBytes - sum(blocks.filter(({ owner }) => owner === name));
      expect(bytesOfBinding, name).to.be.within(64, 300);
    }
    expect(blocks.filter(({ owner }) => owner === 'jobs').map(({ kind }) => kind)).to.have.members([
      'allocator',
      'pool',
    ]);
  });

  it('keeps to a screen or two however many names and bytes there are, unless asked for more', () => {
    const heap = openHeap();
    heap.map('large').set('k'.repeat(60_000), 'v'.repeat(2 ** 21));
    for (let index = 0; index < 99; index++) heap.findOrCreate(`block ${index}`, 0);
    const lines = heap.dump().split('\n');
    expect(lines.at(-1)).to.equal('… and 60 more names. --limit shows more');
    expect(lines.join('\n')).to.match(/^ {4}'k{34}… {2}\(2 MiB\)$/m);
    expect(inspecting(heap, (inspector) => inspector.dump({ limit: 100 }))).to.include('"block 98"');
    expect(inspecting(heap, (inspector) => inspector.report().bindings)).to.have.length(100);
  });

  it('shows what it can of a damaged heap, and names the damage', () => {
    const heap = sampleHeap();
    heap.free(heap.find('greeting'));
    const root = heap.find('users');
    const report = inspecting(heap, (inspector) => inspector.report());
    expect(report.bindings[2].summary).to.equal('dangling: its block was freed');
    heap.unbind('greeting');
    heap.close();
    const fd = openSync(pathOf(heap), 'r+');
    writeSync(fd, Buffer.alloc(8, 0x7f), 0, 8, root);
    closeSync(fd);
    inspecting(heap, (inspector) => {
      expect(inspector.dump()).to.match(/"users": map at \d+, damaged\n"queue"[^]*\nDamage: map "users": /);
      expect(inspector.html()).to.include('Damage: map &#34;users&#34;');
      expect(inspector.report().bindings.at(-1).name).to.equal(MARKUP + CONTROLS);
      expect([...inspector.blocks()].map(({ owner }) => owner)).to.include('tags');
    });
  });

  it('meets any damage with a report or HEAP_CORRUPT', () => {
    const heap = sampleHeap();
    const { control } = inspecting(heap, (inspector) => inspector.report());
    heap.close();
    const sound = readFileSync(pathOf(heap));
    const damage = fc.record({
      at: fc.noBias(fc.integer({ min: control.start, max: control.end + 60_000 })),
      bytes: fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' }),
    });
    const property = fc.property(damage, ({ at, bytes }) => {
      const damaged = Buffer.from(sound);
      damaged.set(bytes, at);
      writeFileSync(pathOf(heap), damaged);
      for (const look of [(it) => it.dump(), (it) => it.html(), (it) => [...it.blocks()]]) {
        try {
          expect(inspecting(heap, look)).to.not.have.length(0);
        } catch (error) {
          if (error.code !== 'HEAP_CORRUPT') throw error;
        }
      }
    });
    fc.assert(property, { seed, numRuns: 40, endOnFailure: true });
  });

  it('lists the blocks of maps that are empty, and finds no damage in them', () => {
    using inspector = Inspector.open(pathToFileURL(pathOf(sampleHeap())));
    expect([...inspector.blocks()].map(({ owner }) => owner)).to.include.members(['empty map', 'empty multimap']);
    expect(inspector.html()).to.not.include('Damage');
  });

  it('goes on reading the state that it opened', () => {
    const heap = sampleHeap();
    inspecting(heap, (inspector) => {
      heap.drop('users');
      expect([...inspector.map('users').entries()]).to.have.length(2000);
      expect(inspector.verify().ok).to.equal(true);
    });
  });

  it('reads a large closed heap in place, and fails rather than mix two states', () => {
    const heap = openHeap(tempPath(), { initialSize: 65 * 2 ** 20, durability: 'process' });
    heap.map('m').set('a', 1).set('b', 1);
    heap.close();
    inspecting(heap, (inspector) => {
      const entries = inspector.map('m').entries();
      expect(entries.next().value.value).to.equal(1);
      reopen(heap).map('m').set('a', 2).set('b', 2);
      expectCode('HEAP_BUSY', () => entries.next());
    });
  });
});
