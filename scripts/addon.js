// Compiles the addon with node-gyp, for the system that this runs on.
const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./headers');
const { root, cache, remove, run } = require('./tools');

/** All that the addon is made from. */
const ADDON_SOURCES = ['binding.gyp', 'native', 'scripts/addon.js'];
/** The prefixes of Debian's cross-compilers. */
const TRIPLES = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

function hostLibc() {
  if (process.platform !== 'linux') return undefined;
  process.report.excludeNetwork = true;
  return process.report.getReport().header.glibcVersionRuntime ? 'glibc' : 'musl';
}

/** Where src/mapping/addon.ts looks for a prebuild, under the folder `out`. */
function prebuildPath(out, { platform = process.platform, arch = process.arch, libc = hostLibc() } = {}) {
  const name = platform === 'linux' ? `everheap.${libc}.node` : 'everheap.node';
  return path.join(out, 'prebuilds', `${platform}-${arch}`, name);
}

/** The old file is removed first, because a running process may have it mapped. */
function placePrebuild(built, file) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  remove(file);
  fs.copyFileSync(built, file);
}

/** Writes a prebuild under `out`. A process loads it from there if EVERHEAP_PREBUILD is `out`. */
function buildAddon(out, { arch = process.arch, defines = {} } = {}) {
  // In a copy, because the loader prefers a build/ in the checkout to any prebuild.
  fs.mkdirSync(cache, { recursive: true });
  const cwd = fs.mkdtempSync(path.join(cache, 'compile-'));
  process.once('exit', () => remove(cwd));
  for (const name of ['binding.gyp', 'native', 'package.json']) {
    fs.cpSync(path.join(root, name), path.join(cwd, name), { recursive: true });
  }
  const oldGlibc = !defines.portable && arch in TRIPLES && hostLibc() === 'glibc';
  const GYP_DEFINES = Object.entries({ ...defines, old_glibc: oldGlibc })
    .map(([name, value]) => `${name}=${Number(value)}`)
    .join(' ');
  const prefix = arch !== process.arch ? `${TRIPLES[arch]}-` : '';
  const compilers = prefix ? { CC: `${prefix}gcc`, CXX: `${prefix}g++`, LINK: `${prefix}g++` } : {};
  const env = { ...localHeaders(), ...compilers, GYP_DEFINES, JOBS: 'max', MAKEFLAGS: '-s' };
  run(process.execPath, [require.resolve('node-gyp/bin/node-gyp.js'), 'rebuild', `--arch=${arch}`], { cwd, env });

  const built = path.join(cwd, 'build', 'Release', 'everheap.node');
  if (process.platform === 'linux') run(`${prefix}strip`, [built]);
  placePrebuild(built, prebuildPath(out, { arch }));
}

module.exports = { ADDON_SOURCES, TRIPLES, buildAddon, placePrebuild, prebuildPath };
