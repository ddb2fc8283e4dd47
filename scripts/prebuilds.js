// `npm run prebuilds`: builds the addon for every platform of a release. It runs on Linux x64.
const { ADDON_SOURCES, TRIPLES, buildAddon, prebuildPath } = require('./addon');
const { ZIG, crossBuild } = require('./cross');
const { root, make, requirePrograms } = require('./tools');

const ARCHS = ['x64', 'arm64'];

if (prebuildPath(root) !== prebuildPath(root, { platform: 'linux', arch: 'x64', libc: 'glibc' })) {
  console.error('The prebuilds are made on Linux x64 with glibc. `npm run build` makes the one for this machine.');
  process.exit(2);
}
requirePrograms({ [`${TRIPLES.arm64}-g++`]: 'apt-get install g++-aarch64-linux-gnu', ...ZIG });

for (const arch of ARCHS) {
  make(prebuildPath(root, { arch }), ADDON_SOURCES, () => buildAddon(root, { arch }));
  crossBuild({ platform: 'linux', arch, libc: 'musl' });
  crossBuild({ platform: 'darwin', arch });
}
crossBuild({ platform: 'win32', arch: 'x64' });
