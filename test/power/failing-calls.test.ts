import { expect } from 'chai';
import { randomInts } from '../support/seed';
import { Recording, runUnderShim, scratchFolder, thorough, useShim } from './support/recording';

const random = randomInts();
/** A run takes every so-manyth call, from a random first. */
const STRIDE = thorough ? 1 : 6;

const STORIES = {
  periodic: 'creation, growth, commits, a checkpoint, a view, flush and close',
  commit: "the same with durability 'commit'",
  process: "the same with durability 'process'",
  recovery: 'recovery by a read-only handle and by a writer',
  reopening: 'reopening, joining, backup and a change of durability',
};

describe('each system call failing in turn', function () {
  useShim();
  if (thorough) this.timeout(0);

  for (const [story, title] of Object.entries(STORIES)) {
    it(`gives a clear error, leaks nothing, and leaves a sound heap: ${title}`, () => {
      const codes = ['EIO', 'ENOSPC'];
      for (const code of thorough ? codes : [codes[random(2)]]) {
        const args = [story, code, STRIDE, 1 + random(STRIDE)].map(String);
        const { calls, problems } = JSON.parse(runUnderShim('faults.js', args, { SHIM_FOLDER: scratchFolder() }));
        if (thorough)
          console.log(`      ${code} in ${calls.length} calls: ${[...new Set(calls.map(nameOf))].join(' ')}`);
        expect(problems, problems.join('\n')).to.have.length(0);
        expect(calls.length).to.be.above(40 / STRIDE);
      }
    });
  }

  it('reserves all of a growth though signals interrupt each long allocation', () => {
    const { size, reserved } = new Recording().run('growsUnderSignals').find('result');
    expect(size).to.be.above(400_000);
    expect(reserved).to.be.at.least(size);
  });
});

function nameOf(call) {
  return call.split(' ')[0];
}
