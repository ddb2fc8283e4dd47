// A runtime on musl: Bun's own build, with Debian's musl. Node has no such build from its makers, Debian or conda-forge.
const fs = require('node:fs');
const path = require('node:path');
const { TRIPLES } = require('../../scripts/addon');
const { fetched, qemuForArm64 } = require('./nodes');
const { run, tool } = require('./support');

const PACKAGES = { x64: '@oven/bun-linux-x64-musl', arm64: '@oven/bun-linux-aarch64-musl' };

/** Bun wants a C++ library for musl, which Debian lacks. This links what Bun needs of the one for glibc. */
function linkCppLibrary(arch, bun, folder) {
  const gcc = `${TRIPLES[arch]}-gcc`;
  const pathOf = (name) => run([gcc, `-print-file-name=${name}`]).trim();
  const wanted = run([`${TRIPLES[arch]}-nm`, '-D', '-u', bun]).match(
    /\b(_Z\w+|__cxa_(dem|guard|pure)\w+|__cxa_thread_atexit\b)/g,
  );
  run([
    ...[gcc, '-shared', '-nostdlib', '-fPIC', '-Wl,--gc-sections', '-o', path.join(folder, 'libstdc++.so.6')],
    ...wanted.map((name) => `-Wl,-u,${name}`),
    ...[pathOf('crtbeginS.o'), path.join(__dirname, 'glibc-stand-ins.c'), pathOf('libstdc++.a')],
    ...['-lgcc_eh', '-lgcc', pathOf('crtendS.o')],
  ]);
}

/** The `command` that starts Bun on musl, and the `env` that it needs. */
function bunOnMusl(arch) {
  const { version } = require(tool('bun/package.json'));
  const bunIn = (folder) => path.join(folder, 'package', 'bin', 'bun');
  const folder = fetched(`bun-${version}-musl-${arch}`, (cwd) => {
    fs.mkdirSync(cwd);
    const archive = run(['npm', 'pack', `${PACKAGES[arch]}@${version}`], { cwd }).trim();
    run(['tar', '-xf', archive], { cwd });
    linkCppLibrary(arch, bunIn(cwd), cwd);
  });
  if (arch === 'x64') return { command: [bunIn(folder)], env: { LD_LIBRARY_PATH: folder } };
  return { command: [...qemuForArm64(), '-E', `LD_LIBRARY_PATH=${folder}`, bunIn(folder)], env: {} };
}

module.exports = { bunOnMusl };
