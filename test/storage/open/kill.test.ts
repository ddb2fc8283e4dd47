import { expect } from 'chai';
import { killWriters } from '../../soak/lone-kills';
import { killActors } from '../../support/actor';
import { tempPath } from '../../support/fixture';
import { seed } from '../../support/seed';

describe('a process that is killed at a random moment, as it opens, works or closes', () => {
  afterEach(killActors);

  for (const [durability, kills] of Object.entries({ periodic: 10, commit: 5, process: 5 })) {
    it(`loses no returned commit and leaks no block, with durability '${durability}'`, async () => {
      expect(await killWriters({ path: tempPath(), durability, kills, seed })).to.be.above(0);
    });
  }
});
