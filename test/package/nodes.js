// The builds of Node that the package is tried on, each fetched once: conda-forge's for x64, and Debian's for arm64.
const fs = require('node:fs');
const path = require('node:path');
const { cache, make, remove, root } = require('../../scripts/tools');
const { run } = require('./support');

/** The first Debian release whose Node is 20. */
const DEBIAN_RELEASE = 'trixie';

/** A folder in the cache that `fill` has filled to the end. */
function fetched(name, fill) {
  const folder = path.join(cache, name);
  make(folder, [path.relative(root, __filename)], () => {
    remove(folder);
    fs.mkdirSync(cache, { recursive: true });
    fill(folder);
  });
  return folder;
}

/** The command that starts a major release of Node. */
function node(major) {
  const folder = fetched(`node-${major}`, (prefix) => {
    const channel = ['--override-channels', '--channel', 'conda-forge'];
    run(['micromamba', 'create', '--yes', '--quiet', '--prefix', prefix, ...channel, `nodejs=${major}`]);
  });
  return [path.join(folder, 'bin/node')];
}

/** The command that starts a program for arm64, in a Debian that has Node and musl. */
function qemuForArm64() {
  const folder = fetched('debian-arm64', (system) => {
    const packages = '--include=nodejs,musl';
    run(['mmdebstrap', '--variant=extract', '--architectures=arm64', packages, DEBIAN_RELEASE, system]);
    // qemu looks for every absolute path in this folder first, so its /dev and /tmp would hide the real ones.
    for (const name of fs.readdirSync(system)) if (name !== 'usr') remove(path.join(system, name));
    fs.symlinkSync('usr/lib', path.join(system, 'lib'));
  });
  return [run(['sh', '-c', 'command -v qemu-aarch64']).trim(), '-L', folder];
}

function nodeForArm64() {
  const qemu = qemuForArm64();
  return [...qemu, path.join(qemu.at(-1), 'usr/bin/node')];
}

module.exports = { fetched, node, nodeForArm64, qemuForArm64 };
