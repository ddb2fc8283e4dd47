// Builds the addon and the TypeScript, each only if its sources have changed.
const fs = require('node:fs');
const path = require('node:path');
const { bin, exports: entryPoints } = require('../package.json');
const { ADDON_SOURCES, buildAddon } = require('./addon');
const { root, filesUnder, make, remove, run } = require('./tools');

/** Adds a declaration file to `found`, with all that it imports. */
function followDeclarations(file, found) {
  if (found.has(file) || !fs.existsSync(file)) return;
  found.add(file);
  for (const [, name] of fs.readFileSync(file, 'utf8').matchAll(/(?:from |import[ (])['"](\.[^'"]*)['"]/g)) {
    const target = path.join(file, '..', name.replace(/\.js$/, ''));
    for (const form of [`${target}.d.ts`, path.join(target, 'index.d.ts')]) followDeclarations(form, found);
  }
}

function dropInternalDeclarations() {
  const needed = new Set();
  for (const { types } of Object.values(entryPoints)) if (types) followDeclarations(path.join(root, types), needed);
  for (const file of filesUnder('dist').map((name) => path.join(root, name))) {
    if (file.endsWith('.d.ts') && !needed.has(file)) remove(file);
  }
}

make(path.join(root, 'prebuilds', `${process.platform}-${process.arch}`), ADDON_SOURCES, () => {
  // The prebuilds for other platforms are now stale too, and must not be packed.
  remove(path.join(root, 'prebuilds'));
  buildAddon(root);
});
// node-gyp-build would prefer this, however stale, to the prebuild.
remove(path.join(root, 'build', 'Release'));

make(path.join(root, 'dist'), ['tsconfig.json', 'src', 'scripts/build.js'], () => {
  remove(path.join(root, 'dist'));
  run(process.execPath, [require.resolve('typescript/bin/tsc')]);
  dropInternalDeclarations();
  for (const command of Object.values(bin).map((name) => path.join(root, name))) {
    if (fs.existsSync(command)) fs.chmodSync(command, 0o755);
  }
});
