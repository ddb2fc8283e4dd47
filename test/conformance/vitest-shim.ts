import { expect } from 'chai';

/** The part of Vitest's `expect` that Keyv's suite uses. A matcher that is missing here fails its test. */
function contextWith(tally) {
  const vitestExpect = (actual) => {
    tally.made++;
    return {
      toBe: (wanted) => expect(actual).to.equal(wanted),
      toEqual: (wanted) => expect(actual).to.deep.equal(wanted),
      toBeTruthy: () => expect(Boolean(actual)).to.equal(true),
      toBeFalsy: () => expect(Boolean(actual)).to.equal(false),
      toBeNull: () => expect(actual).to.equal(null),
      toBeUndefined: () => expect(actual).to.equal(undefined),
      toBeDefined: () => expect(actual).to.not.equal(undefined),
    };
  };
  vitestExpect.assertions = (count) => (tally.promised = count);
  return { expect: vitestExpect };
}

/** Stands in for the `vitest` module, so that the suite runs under mocha, where the fixture verifies each heap. */
export const vitest = {
  beforeEach: (hook) => beforeEach(hook),
  afterEach: (hook) => afterEach(hook),
  it: (title, test) =>
    it(title, async () => {
      const tally = { made: 0, promised: undefined };
      await test(contextWith(tally));
      expect(tally.made, 'assertions made').to.equal(tally.promised ?? Math.max(tally.made, 1));
    }),
};
