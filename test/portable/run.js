// `npm run test:portable [-- MOCHA_ARGUMENTS]`: the tests of kills, sharing and mappings, on the addon's POSIX form.
// They run twice: with locks of a descriptor, as on macOS, and with locks of a process, as on other systems.
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { ADDON_SOURCES, buildAddon } = require('../../scripts/addon');
const { root, cache, make } = require('../../scripts/tools');

const PAIRINGS = { descriptor: { portable: true }, process: { portable: true, process_locks: true } };
const TESTS = [
  'test/storage/**/*.test.ts',
  'test/mapping/locks.test.ts',
  'test/structures/watch/*.test.ts',
  'test/cli/selftest.test.ts',
];
/** These need what only Linux's own form can ask: the page cache, the kind of a file system, and access lists. */
const LINUX_ONLY = ['failing-disk', 'file-systems', 'owners'].map(
  (name) => `--ignore=test/storage/files/${name}.test.ts`,
);

function passesWith(locks) {
  console.log(`The POSIX form, with locks of a ${locks}:`);
  const folder = path.join(cache, `${locks}-locks-portable`);
  make(folder, ADDON_SOURCES, () => buildAddon(folder, { defines: PAIRINGS[locks] }));

  // Children inherit the variable, and so load the same addon.
  const options = { cwd: root, env: { ...process.env, EVERHEAP_PREBUILD: folder }, stdio: 'inherit' };
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...TESTS, ...LINUX_ONLY];
  const args = [require.resolve('mocha/bin/mocha.js'), path.join(__dirname, 'form.spec.ts'), ...chosen];
  return spawnSync(process.execPath, args, options).status === 0;
}

if (!Object.keys(PAIRINGS).map(passesWith).every(Boolean)) process.exitCode = 1;
