// Builds the addon and the TypeScript, each only if its sources have changed.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const stamps = path.join(root, 'node_modules', '.cache', 'everheap');

function filesUnder(name) {
  const at = path.join(root, name);
  if (!fs.statSync(at).isDirectory()) return [name];
  return fs.readdirSync(at).flatMap((child) => filesUnder(path.join(name, child)));
}

function fingerprint(sources) {
  const hash = createHash('sha256');
  for (const file of sources.flatMap(filesUnder)) hash.update(file).update(fs.readFileSync(path.join(root, file)));
  return hash.digest('hex');
}

// Output goes to standard error: `npm pack --json` and `npm run dump` own standard output.
function run(script, args, env = {}) {
  const PATH = path.join(root, 'node_modules', '.bin') + path.delimiter + process.env.PATH;
  const options = { cwd: root, stdio: ['ignore', 2, 2], env: { ...process.env, PATH, ...env } };
  execFileSync(process.execPath, [require.resolve(script), ...args], options);
}

function make(output, sources, build) {
  const stamp = path.join(stamps, path.basename(output));
  const wanted = fingerprint(sources);
  const built = fs.existsSync(path.join(root, output)) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8');
  if (built === wanted) return;
  console.error(`Building ${output}`);
  build();
  fs.mkdirSync(stamps, { recursive: true });
  fs.writeFileSync(stamp, wanted);
}

function buildAddon() {
  // Without nodedir, node-gyp downloads the headers that the running Node already has.
  const nodedir = path.join(process.execPath, '..', '..');
  const headers = fs.existsSync(path.join(nodedir, 'include', 'node', 'node_api.h')) && { npm_config_nodedir: nodedir };
  const quiet = { npm_config_loglevel: 'error', MAKEFLAGS: '-s', JOBS: 'max' };
  run('prebuildify/bin.js', ['--napi', '--strip', '--tag-libc'], { ...headers, ...quiet });
  // node-gyp-build would prefer a stale build/ to the prebuild.
  fs.rmSync(path.join(root, 'build'), { recursive: true, force: true });
}

make(`prebuilds/${process.platform}-${process.arch}`, ['binding.gyp', 'native'], buildAddon);
make('dist', ['tsconfig.json', 'src'], () => run('typescript/bin/tsc', []));
