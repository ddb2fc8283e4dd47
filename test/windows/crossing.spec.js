// Heaps go from Linux to Windows, and the other way. This runs on Linux.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { expect } = require('chai');
const { Inspector } = require('../../dist/inspect');
const { root, remove } = require('../../scripts/tools');
const { windowsNode, windowsPath } = require('./wine');

const TRAVELLER = 'test/windows/traveller.js';
const SYSTEMS = {
  linux: async (...args) => {
    const { stdout, stderr } = spawnSync(process.execPath, [TRAVELLER, ...args], { cwd: root, encoding: 'utf8' });
    return stdout + stderr;
  },
  win32: async (task, file, durability) => (await windowsNode([TRAVELLER, task, windowsPath(file), durability])).output,
};
const CASES = [
  ['closed', 'fill', ['periodic', 'commit', 'process']],
  ['killed', 'die', ['periodic', 'commit']],
];

function stateOf(file) {
  const inspector = Inspector.open(file);
  const [, state] = /State +(closed|not closed)/.exec(inspector.dump());
  inspector.close();
  return state;
}

for (const [from, to] of [Object.keys(SYSTEMS), Object.keys(SYSTEMS).reverse()]) {
  describe(`a heap from ${from} opens whole on ${to}`, () => {
    let folder;
    beforeEach(() => (folder = fs.mkdtempSync(path.join(tmpdir(), 'everheap-crossing-'))));
    afterEach(() => remove(folder));

    for (const [condition, task, durabilities] of CASES) {
      for (const durability of durabilities) {
        it(`${condition}, with durability '${durability}'`, async () => {
          const file = path.join(folder, 'x.heap');
          expect(await SYSTEMS[from](task, file, durability)).to.equal('');
          expect(stateOf(file)).to.equal(condition === 'closed' ? 'closed' : 'not closed');
          expect(await SYSTEMS[to]('read', file, durability)).to.equal(`from ${from} to ${to}\n`);
          expect(await SYSTEMS[from]('read', file, durability)).to.equal(`from ${from} to ${from}\n`);
        });
      }
    }
  });
}
