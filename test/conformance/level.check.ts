import { spawnSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { tempPath } from '../support/fixture';

describe('everheap/level', () => {
  it("passes abstract-level's own suite, also as a sublevel", () => {
    const args = [join(__dirname, 'level-suite.js'), dirname(tempPath())];
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', maxBuffer: Infinity });
    expect(stdout.match(/^not ok .*/gm) ?? []).to.deep.equal([]);
    expect(status, stderr).to.equal(0);
    expect(Number(/^# pass +(\d+)$/m.exec(stdout)[1])).to.be.above(4000);
  });
});
