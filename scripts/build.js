// Builds the addon and the TypeScript, each only if its sources have changed.
const fs = require('node:fs');
const path = require('node:path');
const { bin } = require('../package.json');
const { ADDON_SOURCES, buildAddon, prebuildPath } = require('./addon');
const { root, make, remove, run } = require('./tools');

make(prebuildPath(root), ADDON_SOURCES, () => {
  // The prebuilds for other platforms are now stale too, and must not be packed.
  remove(path.join(root, 'prebuilds'));
  buildAddon(root);
});
// The loader would prefer this, however stale, to the prebuild.
remove(path.join(root, 'build', 'Release'));

make(path.join(root, 'dist'), ['tsconfig.json', 'src', 'scripts/declarations.js'], () => {
  remove(path.join(root, 'dist'));
  run(process.execPath, [require.resolve('typescript/bin/tsc')]);
  // Loaded only now, because it takes most of a second.
  require('./declarations').pruneDeclarations();
  for (const command of Object.values(bin)) fs.chmodSync(path.join(root, command), 0o755);
});
