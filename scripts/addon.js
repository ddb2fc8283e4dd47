// Compiles the addon with prebuildify.
const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./headers');
const { root, cache, remove, run } = require('./tools');

/** All that the addon is made from. */
const ADDON_SOURCES = ['binding.gyp', 'native', 'scripts/addon.js'];
/** The prefixes of Debian's cross-compilers. */
const TRIPLES = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

function hasGlibc() {
  return process.report.getReport().header.glibcVersionRuntime !== undefined;
}

function toolchain(arch) {
  if (arch === process.arch || process.platform !== 'linux') return {};
  const tool = (name) => `${TRIPLES[arch]}-${name}`;
  return { CC: tool('gcc'), CXX: tool('g++'), LINK: tool('g++'), PREBUILD_STRIP_BIN: tool('strip') };
}

/** Writes `out`/prebuilds/PLATFORM-ARCH/. A process loads it from there if EVERHEAP_PREBUILD is `out`. */
function buildAddon(out, { arch = process.arch, portable = false } = {}) {
  // In a copy, because node-gyp-build prefers a build/ in the checkout to any prebuild.
  fs.mkdirSync(cache, { recursive: true });
  const cwd = fs.mkdtempSync(path.join(cache, 'compile-'));
  process.once('exit', () => remove(cwd));
  for (const name of ['binding.gyp', 'native', 'package.json']) {
    fs.cpSync(path.join(root, name), path.join(cwd, name), { recursive: true });
  }
  const oldGlibc = !portable && arch in TRIPLES && hasGlibc();
  const GYP_DEFINES = `portable=${Number(portable)} old_glibc=${Number(oldGlibc)}`;
  const args = ['--napi', '--strip', '--arch', arch, '--out', out];
  if (process.platform === 'linux') args.push('--tag-libc');
  const env = { ...localHeaders(), ...toolchain(arch), GYP_DEFINES, JOBS: 'max', MAKEFLAGS: '-s' };
  run(process.execPath, [require.resolve('prebuildify/bin.js'), ...args], { cwd, env });
}

module.exports = { ADDON_SOURCES, buildAddon };
