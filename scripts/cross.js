// Compiles the addon for musl, macOS and Windows, with zig. Its C++ library is linked in.
const fs = require('node:fs');
const path = require('node:path');
const { ADDON_SOURCES, placePrebuild, prebuildPath } = require('./addon');
const { root, cache, filesUnder, make, run } = require('./tools');

const ZIG = { zig: 'micromamba create -p DIR -c conda-forge zig=0.15, and put DIR/bin on the PATH' };
const CPUS = { x64: 'x86_64', arm64: 'aarch64' };
const EXPORTS = ['napi_register_module_v1', 'node_api_module_get_api_version_v1'];

/** Each form's own files in native/os, as binding.gyp has them too. */
const FORMS = {
  linux: /^(platform_linux|identity_linux|unix|locks_)/,
  darwin: /^(platform_posix|unsupported|unix|locks_)/,
  win32: /^(windows\/|unsupported)/,
  oldGlibc: /^old_glibc/,
};

function sourcesFor(platform) {
  const isWanted = (name) => FORMS[platform].test(name) || !Object.values(FORMS).some((form) => form.test(name));
  return filesUnder('native').filter((file) => file.endsWith('.cc') && isWanted(path.relative('native/os', file)));
}

/** `scratch` is a folder for the files that the linker needs. */
function flagsFor({ platform, arch }, scratch) {
  if (platform === 'darwin') {
    // Whoever signs an application adds a load command to the file. Without the padding, that would overwrite code.
    const linking = ['-Wl,-undefined,dynamic_lookup', '-Wl,-headerpad_max_install_names'];
    // The file's own name would otherwise be the path that it was built at.
    return ['-target', `${CPUS[arch]}-macos.11.0`, ...linking, '-Wl,-install_name,everheap.node'];
  }
  if (platform === 'win32') {
    const library = path.join(scratch, 'node.lib');
    const definitions = require('node-api-headers').def_paths.node_api_def;
    run('zig', ['dlltool', '-m', 'i386:x86-64', '-d', definitions, '-l', library]);
    return ['-target', `${CPUS[arch]}-windows-gnu`, '-fms-extensions', library];
  }
  // Without this, the host's C++ library could replace `operator new` and `delete` of the one that is linked in.
  const script = path.join(scratch, 'exports.map');
  fs.writeFileSync(script, `{ global: ${EXPORTS.join('; ')}; local: *; };`);
  return ['-target', `${CPUS[arch]}-linux-musl`, '-Wl,-z,nodelete', `-Wl,--version-script=${script}`];
}

function compile(target, file) {
  const scratch = path.join(cache, `cross-${target.platform}-${target.arch}`);
  fs.mkdirSync(scratch, { recursive: true });
  const built = path.join(scratch, 'everheap.node');
  const addonApi = path.dirname(require.resolve('node-addon-api'));
  run('zig', [
    ...['c++', '-std=c++17', '-O3', '-mcpu=baseline', '-shared', '-fPIC', '-fvisibility=hidden', '-s'],
    ...['-DNAPI_VERSION=8', '-DNAPI_CPP_EXCEPTIONS', '-DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'],
    ...['-Inative', `-I${addonApi}`, `-I${require('node-api-headers').include_dir}`],
    ...sourcesFor(target.platform),
    ...flagsFor(target, scratch),
    ...['-o', built],
  ]);
  placePrebuild(built, file);
}

/** Brings the prebuild for `{ platform, arch, libc }` up to date. */
function crossBuild(target) {
  const file = prebuildPath(root, target);
  make(file, [...ADDON_SOURCES, 'scripts/cross.js'], () => compile(target, file));
}

module.exports = { ZIG, crossBuild };
