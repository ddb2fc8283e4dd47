// Builds the addon for x64 and arm64, for a release. On Linux, the other one needs Debian's cross-compiler.
const path = require('node:path');
const { ADDON_SOURCES, buildAddon } = require('./addon');
const { root, make } = require('./tools');

for (const arch of ['x64', 'arm64']) {
  make(path.join(root, 'prebuilds', `${process.platform}-${arch}`), ADDON_SOURCES, () => buildAddon(root, { arch }));
}
