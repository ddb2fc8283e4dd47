// The real first release, built from this repository's history.
const { execFileSync, spawnSync } = require('node:child_process');
const { mkdirSync } = require('node:fs');
const { join } = require('node:path');
const { cache, make, remove, root, run } = require('../../scripts/tools');

const COMMIT = 'bf65004';
/** Inside node_modules, it finds this checkout's dependencies. Only it needs node-gyp-build and prebuildify. */
const FOLDER = join(cache, `release-${COMMIT}`);

/** False in a checkout without history. */
function hasFirstRelease() {
  return spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root }).status === 0;
}

function buildFirstRelease() {
  make(FOLDER, [], () => {
    remove(FOLDER);
    mkdirSync(FOLDER, { recursive: true });
    const archive = execFileSync('git', ['archive', COMMIT], { cwd: root, maxBuffer: Infinity });
    execFileSync('tar', ['-x', '-C', FOLDER], { input: archive });
    run(process.execPath, ['scripts/build.js'], { cwd: FOLDER });
  });
}

const RELEASES = { first: join(FOLDER, 'dist'), present: join(root, 'dist') };

module.exports = { RELEASES, buildFirstRelease, hasFirstRelease };
