// `npm run test:portable [-- MOCHA_ARGUMENTS]`: the tests of kills, sharing and mappings, on the addon's POSIX form.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { ADDON_SOURCES, buildAddon } = require('../../scripts/addon');
const { root, cache, make } = require('../../scripts/tools');

const TESTS = ['test/storage/**/*.test.ts', 'test/structures/watch/*.test.ts'];
/** These need what only Linux's own form can ask: the page cache, the kind of a file system, and access lists. */
const LINUX_ONLY = ['failing-disk', 'file-systems', 'owners'].map(
  (name) => `--ignore=test/storage/files/${name}.test.ts`,
);

const folder = path.join(cache, 'portable');
make(folder, ADDON_SOURCES, () => buildAddon(folder, { defines: { portable: true } }));

// Children inherit the variable, and so load the same addon.
const options = { cwd: root, env: { ...process.env, EVERHEAP_PREBUILD: folder }, stdio: 'inherit' };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...TESTS, ...LINUX_ONLY];
const args = [require.resolve('mocha/bin/mocha.js'), path.join(__dirname, 'form.spec.ts'), ...chosen];
process.exitCode = spawnSync(process.execPath, args, options).status ?? 1;
