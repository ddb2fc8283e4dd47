import { mkdirSync, readdirSync } from 'node:fs';
import { expect } from 'chai';
import { underLimit } from '../support/actor';
import { everheap, fails, succeeds } from '../support/command';
import { tempPath } from '../support/fixture';
import { needs } from '../support/platform';

describe('selftest', () => {
  function newFolder() {
    mkdirSync(tempPath('a földer'));
    return tempPath('a földer');
  }

  it('passes each step, and leaves nothing behind', () => {
    const folder = newFolder();
    const lines = succeeds(['selftest'], { cwd: folder }).trimEnd().split('\n');
    expect(lines.filter((line) => line.startsWith('  ok '))).to.have.length(11);
    expect([lines[0].includes(folder), lines.at(-1)]).to.deep.equal([true, 'All 11 steps passed.']);
    expect(readdirSync(folder)).to.deep.equal([]);
  });

  it('names the cause where heaps cannot grow, also in a process that was meant to be killed', function () {
    needs(this, 'ulimit');
    const folder = newFolder();
    const { status, out } = everheap(['selftest', folder], {}, underLimit('-f 4000'));
    expect(out).to.match(/FAILED {2}stores, .*ulimit -f/);
    expect(out).to.match(/FAILED {2}survives a kill .*another process failed: .*ulimit -f/);
    expect([status, readdirSync(folder)]).to.deep.equal([1, []]);
  });

  it('says so if the folder is not there', () => {
    fails(2, /cannot make a folder in .*absent: no such file/, ['selftest', tempPath('absent')]);
  });
});
