import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, copyFileSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { sampleHeap } from '../inspection/sample';
import { everheap, fails, MAIN, succeeds } from '../support/command';
import { openHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { needs } from '../support/platform';

const NOBODY = 65534;

function looks(path) {
  const commands = [
    ['dump', '--blocks'],
    ['dump', '--json'],
    ['stats'],
    ['verify'],
    ['export', 'users'],
    ['get', 'users', 'user 1'],
  ];
  return commands.map(([name, ...rest]) => [name, path, ...rest]);
}

function filesIn(folder) {
  const digest = (name) =>
    createHash('sha1')
      .update(readFileSync(join(folder, name)))
      .digest('hex');
  return readdirSync(folder).map((name) => [name, digest(name)]);
}

describe('looking at a heap', () => {
  it('leaves a closed one the same, and prints no control character', () => {
    const heap = sampleHeap();
    heap.close();
    const before = filesIn(dirname(pathOf(heap)));
    for (const args of looks(pathOf(heap))) expect(succeeds(args)).to.not.match(/(?!\n)[\p{Cc}\p{Bidi_Control}]/u);
    expect(filesIn(dirname(pathOf(heap)))).to.deep.equal(before);
  });

  it('needs no permission to write, whether it is open or closed', function () {
    needs(this, 'file modes');
    // Root may write to anything, so it has to become someone else, who must be able to run this checkout.
    const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
    if (everheap(['--version'], user).status !== 0) this.skip();
    const heap = sampleHeap();
    const folder = dirname(pathOf(heap));
    for (const name of readdirSync(folder)) chmodSync(join(folder, name), 0o444);
    chmodSync(folder, 0o555);
    try {
      expect(succeeds(['dump', pathOf(heap)], user)).to.equal(`${heap.dump()}\n`);
      fails(2, /permission/i, ['delete', pathOf(heap), 'users', 'user 1'], user);
      heap.close();
      for (const args of looks(pathOf(heap))) succeeds(args, user);
    } finally {
      chmodSync(folder, 0o700);
    }
  });

  it('gives JSON for scripts', () => {
    const heap = sampleHeap();
    const { stats, bindings, blocks } = JSON.parse(
      succeeds(['dump', pathOf(heap), '--json', '--blocks', '--limit', '7']),
    );
    expect(stats).to.deep.equal(heap.stats());
    expect(bindings.map(({ name, ptr, kind }) => ({ name, ptr, kind }))).to.deep.equal([...heap.bindings()]);
    expect(bindings[0].entries).to.have.length(7);
    expect(blocks).to.deep.include({ ptr: heap.find('greeting'), bytes: 16, kind: 'block', owner: 'greeting' });
    expect(JSON.parse(succeeds(['stats', pathOf(heap), '--json']))).to.deep.equal(stats);
  });

  it('answers 1 if verify finds problems, even in opening', () => {
    const heap = unverified(openHeap());
    heap.free(heap.findOrCreate('lost', 8));
    heap.close();
    const { status, out } = everheap(['verify', pathOf(heap), '--json']);
    expect([status, JSON.parse(out).ok]).to.deep.equal([1, false]);
    expect(out).to.include('dangling');
    truncateSync(pathOf(heap), 70_000);
    expect(everheap(['verify', pathOf(heap)])).to.include({ status: 1, err: '' });
    fails(2, /everheap salvage/, ['dump', pathOf(heap)]);
  });

  it('replaces a page, but no heap, with a page or a backup', () => {
    const heap = sampleHeap();
    const [page, copy] = [tempPath('heap.html'), tempPath()];
    for (let times = 0; times < 2; times++) succeeds(['dump', pathOf(heap), '--html', page]);
    expect(readFileSync(page, 'utf8')).to.include('2,000 entries');
    succeeds(['backup', pathOf(heap), copy]);
    heap.map('users').clear();
    fails(2, /not an HTML page/, ['dump', pathOf(heap), '--html', copy]);
    fails(2, /a heap is there already/, ['backup', pathOf(heap), copy]);
    expect(succeeds(['get', copy, 'users', 'user 5'])).to.equal('{"visits":5}\n');
    succeeds(['backup', pathOf(heap), copy, '--overwrite']);
    expect(openHeap(copy).map('users').size).to.equal(0);
  });

  it('restores a backup over a heap that was not closed, and refuses one that is open', () => {
    const heap = openHeap();
    const [path, backup, unclosed] = [pathOf(heap), tempPath(), tempPath()];
    const days = heap.map('days').set('last', 'monday');
    succeeds(['backup', path, backup]);
    days.set('last', 'tuesday');
    heap.sync();
    fails(2, /open/, ['backup', backup, path, '--overwrite']);
    for (const side of ['', '-base', '-log']) copyFileSync(path + side, unclosed + side);
    fails(2, /no heap/, ['backup', tempPath(), unclosed, '--overwrite']);
    expect(succeeds(['get', unclosed, 'days', 'last'])).to.equal('tuesday\n');
    succeeds(['backup', backup, unclosed, '--overwrite']);
    expect([days.get('last'), openHeap(unclosed).map('days').get('last')]).to.deep.equal(['tuesday', 'monday']);
  });

  for (const durability of ['periodic', 'process']) {
    it(`shows one state of a busy '${durability}' heap, and a stalled pipe stalls no writer`, async () => {
      const path = tempPath();
      const mover = spawn(process.execPath, [join(__dirname, 'mover.js'), path, durability], {
        stdio: ['ignore', 'pipe', 2],
      });
      let reader;
      try {
        await once(mover.stdout, 'data');
        expect(succeeds(['verify', path])).to.include('ok');
        expect(succeeds(['dump', path])).to.match(/State +in use/);
        reader = spawn(process.execPath, [MAIN, 'export', path, 'accounts']);
        await once(reader.stdout, 'readable');
        // The rest of the export does not fit in the pipe, so this would wait for ever on a lock that it held.
        succeeds(['set', path, 'accounts', 'late', '1', '--json']);
        const rows = (await text(reader.stdout))
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line));
        expect([rows.length, rows.reduce((sum, { value }) => sum + value, 0)]).to.deep.equal([20_000, 0]);
        expect(rows.some(({ value }) => value !== 0)).to.equal(true);
      } finally {
        reader?.kill();
        if (mover.kill('SIGKILL')) await once(mover, 'exit');
      }
      expect(succeeds(['dump', path])).to.match(/State +not closed[^]*20,001 entries/);
    });
  }
});
