import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { openHeap, pathOf } from '../support/fixture';

describe('an iterator, while another process grows and shrinks the map,', () => {
  for (const readOnly of [false, true]) {
    it(`yields each entry that stays exactly once (readOnly: ${readOnly})`, async () => {
      const owner = openHeap();
      const staying = Array.from({ length: 1000 }, (_, index) => index - 1000);
      for (const key of staying) owner.map('m').set(key, '');
      const rounds = owner.map('rounds').set('done', 0);
      const map = openHeap(pathOf(owner), { readOnly }).map('m');

      const child = spawn(process.execPath, [join(__dirname, 'map-churn.js'), pathOf(owner)], { stdio: 'inherit' });
      const exit = once(child, 'exit');
      try {
        for (const reverse of [false, true]) {
          // Each pass lasts through whole rounds of the child's, in which every table splits and merges.
          const first = rounds.get('done');
          const seen = [];
          for (const [key, value] of map.entries({ reverse })) {
            expect(value).to.match(key < 0 ? /^(stays)*$/ : /^passing$/);
            if (key >= 0) continue;
            const due = first + Math.floor(seen.push(key) / 200);
            while (rounds.get('done') < due && child.exitCode === null) await setTimeout(1);
            if (seen.length % 10 === 0) await setTimeout(1);
          }
          expect(child.exitCode).to.equal(null);
          expect(seen.sort((a, b) => a - b)).to.deep.equal(staying);
        }
      } finally {
        child.kill('SIGKILL');
        await exit;
      }
    });
  }
});
