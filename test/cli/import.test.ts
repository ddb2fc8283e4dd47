import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Heap } from '../../src';
import { removeIfEmpty } from '../../src/heap/remove-if-empty';
import { everheap, fails, MAIN, succeeds } from '../support/command';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { needs } from '../support/platform';

function fileOf(name, contents) {
  writeFileSync(tempPath(name), contents);
  return tempPath(name);
}

const tableOf = (rows) => `id,name\n${Array.from({ length: rows }, (_, id) => `${id},name ${id}\n`).join('')}`;
const rowsOf = (...keys) => keys.map((key) => JSON.stringify({ key, value: 1 })).join('\n');
const smallMemory = { env: { ...process.env, NODE_OPTIONS: '--max-old-space-size=20' } };

describe('everheap import', () => {
  it('tells CSV from JSON by the option, the contents and the name', () => {
    const heap = openHeap();
    const into = (name, ...rest) => ['import', pathOf(heap), name, ...rest, '--key', 'ID'];
    expect(succeeds(into('named', fileOf('a.CSV', '[Agents]\nid;n\n007;1')))).to.equal(
      'Imported 1 entry into "named"; left out 1 row above the header\n',
    );
    succeeds(into('piped', '-'), { input: 'id\tn\r\n007\t1\r\n' });
    succeeds(into('told', fileOf('a.json', 'id|n\n007|1'), '--format', 'csv', '--delimiter', '|'));
    for (const name of ['named', 'piped', 'told']) {
      expect([...heap.map(name)]).to.deep.equal([['007', { id: '007', n: '1' }]]);
    }
    succeeds(into('misnamed', fileOf('b.csv', '[{"ID":7}]')));
    expect([...heap.map('misnamed')]).to.deep.equal([[7, { ID: 7 }]]);
    fails(2, /--at and --form are for JSON/, into('m', '-', '--format', 'csv', '--at', 'a'), { input: 'id' });
    fails(2, /1 or more/, into('m', '-', '--batch', '0'));
  });

  it('stores a wrapper as one entry and points to --at, which takes it apart', () => {
    const path = tempPath();
    const input = JSON.stringify({ users: Array.from({ length: 1000 }, (_, id) => ({ id })) });
    const { status, out, err } = everheap(['import', path, 'whole', '-'], { input });
    expect([status, out]).to.deep.equal([0, 'Imported 1 entry into "whole"\n']);
    expect(err).to.match(/1,000 records in "users".*--at users/);
    succeeds(['import', path, 'users', '-', '--at', 'users', '--key', 'id', '--sorted'], { input });
    expect(openHeap(path).sortedMap('users').last()).to.deep.equal([999, { id: 999 }]);
  });

  it('leaves the kind of an existing map alone with --sorted, and says so', () => {
    const heap = openHeap();
    const map = heap.map('m');
    const { status, err } = everheap(['import', pathOf(heap), 'm', '-', '--sorted'], { input: rowsOf('a') });
    expect([status, map.get('a')]).to.deep.equal([0, 1]);
    expect(err).to.include('is still a map');
  });

  it('streams a table and a wrapper that are larger than its memory, and explains a value that is', () => {
    const records = Array.from({ length: 3000 }, (_, id) => ({ id, text: 'x'.repeat(10_000) }));
    const table = fileOf('in.csv', `id,text\n${records.map(({ id, text }) => `${id},"${text}"\n`).join('')}`);
    const wrapper = fileOf('in.json', JSON.stringify({ other: records, records }));
    const [path, missing] = [tempPath(), tempPath()];
    for (const input of [[table], [wrapper, '--at', 'records']]) {
      expect(succeeds(['import', path, 'm', ...input, '--key', 'id'], smallMemory)).to.include('Imported 3000');
    }
    fails(2, /too large for the memory.*--at/, ['import', missing, 'm', wrapper], smallMemory);
    expect(existsSync(missing)).to.equal(false);
  });

  describe('with --batch', () => {
    it('commits after every so many rows', () => {
      const heap = openHeap();
      const map = heap.map('m');
      const before = heap.stats().commits;
      succeeds(['import', pathOf(heap), 'm', '-', '--key', 'id', '--batch', '10'], { input: tableOf(25) });
      expect([map.size, heap.stats().commits - before]).to.deep.equal([25, 3]);
    });

    it('stores nothing if the last row is bad, even where only the map can tell', () => {
      const heap = openHeap();
      const [map, cache] = [heap.map('m'), heap.cache('c', { maxBytes: 1000 })];
      const refuses = (name, input, pattern, ...rest) =>
        fails(2, pattern, ['import', pathOf(heap), name, '-', '--batch', '1', ...rest], { input });
      refuses('m', `${tableOf(2)}2,a,b`, /line 4: the row has too many cells.*Nothing was imported/, '--key', 'id');
      refuses('m', rowsOf(1, 2, 'x'.repeat(70_000)), /line 3: .*past the limit.*Nothing was imported/);
      refuses('m', rowsOf(1, 2, ['a']), /line 3: .*tuple/);
      refuses('c', rowsOf(1, 2, 'x'.repeat(2000)), /line 3: /);
      refuses('new', rowsOf(1, { $everheap: 'number', value: 'NaN' }, ['a']), /line 2: .*NaN/);
      expect([map.size, cache.size, heap.find('new')]).to.deep.equal([0, 0, undefined]);
    });
  });

  it('stops, and says how far it came, if its file is cut short after the check', async () => {
    const heap = openHeap();
    const [map, input] = [heap.map('m'), fileOf('in.csv', tableOf(100_000))];
    const child = spawn(process.execPath, [MAIN, 'import', pathOf(heap), 'm', input, '--key', 'id', '--batch', '10']);
    const [complaint, ended] = [text(child.stderr), once(child, 'close')];
    while (map.size === 0 && child.exitCode === null) await sleep(1);
    heap.transaction(() => truncateSync(input, tableOf(10).length));
    expect((await ended)[0]).to.equal(2);
    expect(await complaint).to.include(`while it was being imported. Imported ${map.size.toLocaleString('en')} rows`);
  });

  describe('when it is interrupted', () => {
    const ROWS = 300_000;

    async function interrupt(path, signal, hasBegun, ...options) {
      const args = [MAIN, 'import', path, 'm', fileOf('in.csv', tableOf(ROWS)), '--key', 'id', ...options];
      const child = spawn(process.execPath, args);
      const [complaint, ended] = [text(child.stderr), once(child, 'close')];
      while (!hasBegun() && child.exitCode === null) await sleep(1);
      child.kill(signal);
      expect((await ended)[1]).to.equal(signal);
      return complaint;
    }

    it('says how far it came, after another process has written between its batches', async function () {
      needs(this, 'signals');
      const heap = openHeap();
      const [map, visits] = [heap.map('m'), heap.map('visits')];
      const hasBegun = () => map.size > 0 && visits.update('count', (count = 0) => count + 1) === 20;
      const complaint = await interrupt(pathOf(heap), 'SIGINT', hasBegun, '--batch', '100');
      const { size } = map;
      expect([size % 100, size < ROWS, map.has(`${size - 1}`)]).to.deep.equal([0, true, true]);
      expect(complaint).to.include(`Imported ${size.toLocaleString('en')} rows before that, up to line ${size + 1}.`);
    });

    it('rolls one transaction back, and removes the heap that it had made', async function () {
      needs(this, 'signals');
      const path = tempPath();
      expect(await interrupt(path, 'SIGTERM', () => existsSync(path))).to.include('interrupted. Nothing was imported');
      expect(readdirSync(dirname(path))).to.deep.equal(['in.csv']);
    });
  });
});

describe('a command that fails', () => {
  const longKey = 'x'.repeat(70_000);

  it('leaves no new heap behind, nor the folders that it made for it', () => {
    const folder = tempPath('old');
    mkdirSync(folder);
    const path = join(folder, 'new', 'newer', 'a.heap');
    fails(2, /past the limit/, ['import', path, 'm', '-'], { input: rowsOf(1, longKey) });
    fails(2, /cannot expire/, ['set', path, 'm', 'k', '{"$everheap":"members","value":[1]}', '--json', '--ttl', '9']);
    expect(readdirSync(folder)).to.deep.equal([]);
  });

  it('keeps an empty heap that was there before', () => {
    const path = tempPath();
    Heap.open(path).close();
    fails(2, /past the limit/, ['import', path, 'm', '-'], { input: rowsOf(longKey) });
    expect(existsSync(path)).to.equal(true);
  });

  it('keeps a new heap that another process has opened or written to meanwhile', () => {
    const heap = openHeap();
    expectCode('HEAP_BUSY', () => removeIfEmpty(pathOf(heap)));
    const ptr = heap.malloc(1);
    heap.close();
    removeIfEmpty(pathOf(heap));
    expect(openHeap(pathOf(heap), { create: false }).sizeOf(ptr)).to.equal(1);
  });
});
