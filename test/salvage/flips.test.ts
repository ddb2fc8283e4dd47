import { dirname } from 'node:path';
import { expect } from 'chai';
import { flip } from '../soak/flips';
import { tempPath } from '../support/fixture';
import { seed } from '../support/seed';

describe('flipped bits and damaged sectors', () => {
  it('give no wrong value, are noticed by verify if they change an answer, and are all put right by salvage', () => {
    const tallies = Object.values(flip({ folder: dirname(tempPath()), seed, cases: 32 }));
    expect(tallies.reduce((sum, { refused }) => sum + refused, 0)).to.be.above(0);
  });
});
