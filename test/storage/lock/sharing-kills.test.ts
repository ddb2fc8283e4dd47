import { expect } from 'chai';
import { killTellers, WAYS } from '../../soak/kills';
import { tempPath } from '../../support/fixture';
import { seed } from '../../support/seed';

describe('four tellers that move money, while one after another dies', () => {
  const cases = [...Object.keys(WAYS).map((name) => [name, 'periodic']), ['SIGKILL', 'commit'], ['SIGKILL', 'process']];
  for (const [name, durability] of cases) {
    it(`keep the total and never stall: ${name}, with durability '${durability}'`, async function () {
      const way = WAYS[name];
      if (way.isMissing?.()) this.skip();
      expect(await killTellers({ path: tempPath(), durability, way, kills: 3, seed })).to.be.above(0);
    });
  }
});
