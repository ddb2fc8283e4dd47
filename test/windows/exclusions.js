// The tests that should pass on Windows, and cannot under wine. A title is a pattern for a test's full title.
const NO_JUNCTIONS = 'It compiles samples in a project that is made with junctions, and wine 8 cannot make one.';

const EXCLUSIONS = [
  {
    file: 'test/docs/samples.test.ts',
    title: 'the manual',
    reason: NO_JUNCTIONS,
  },
  { file: 'test/structures/struct/types.test.ts', title: "a struct's TypeScript type", reason: NO_JUNCTIONS },
];

module.exports = { EXCLUSIONS };
