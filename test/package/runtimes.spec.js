const fs = require('node:fs');
const { expect } = require('chai');
const { node } = require('./nodes');
const { expectJobToPass, expectSelftestToPass, newFolder, plainApp, tool } = require('./support');

const NODE = [process.execPath];
const RUNTIMES = {
  'Node 20': node(20),
  'Node 22': node(22),
  'Node 24': node(24),
  Bun: [tool('@oven/bun-linux-x64/bin/bun')],
  Deno: [tool('@deno/linux-x64-glibc/deno'), 'run', '--allow-all'],
};
// Otherwise Deno looks for a newer release of itself, and Bun may report a crash to its makers.
Object.assign(process.env, { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: newFolder('deno'), DO_NOT_TRACK: '1' });

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  describe(`on ${name}`, () => {
    it('runs the job', () => expectJobToPass(plainApp(), 'import.mjs', runtime));

    it('runs the job on heaps that Node wrote', () => expectJobToPass(plainApp(), 'require.cjs', runtime, NODE));

    it('passes the self-test', () => expectSelftestToPass(plainApp(), runtime));

    it('runs the command', () => {
      const file = `${newFolder('heap')}/app.heap`;
      plainApp().run([...runtime, 'writer.cjs', file, 'close']);
      expect(plainApp().run([...runtime, 'node_modules/everheap/dist/cli/main.js', 'dump', file])).to.include('users');
    });
  });
}

describe('under a test runner', () => {
  const env = { WRITER: JSON.stringify(NODE) };

  function expectAllToPass(command) {
    const { numPassedTests, numTotalTests } = JSON.parse(plainApp().run(['node', ...command], env));
    expect({ numPassedTests, numTotalTests }).to.deep.equal({ numPassedTests: 6, numTotalTests: 6 });
  }

  // Two files, because each gets its own copy of every module, over one addon.
  before(() => {
    for (const name of ['a', 'b']) fs.copyFileSync(plainApp().at('suite.cjs'), plainApp().at(`${name}.test.cjs`));
  });

  it('passes in Jest', () => {
    expectAllToPass([tool('jest/bin/jest.js'), '--json', '--runInBand', '--no-watchman', '--testRegex', 'test\\.cjs$']);
  });

  for (const pool of ['forks', 'threads']) {
    it(`passes in Vitest, with ${pool}`, () => {
      expectAllToPass([tool('vitest/vitest.mjs'), 'run', '--globals', '--reporter=json', `--pool=${pool}`]);
    });
  }
});
