// What the build scripts share: running a tool, and skipping work that is already done.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
/** For stamps, and for builds that are no part of the package. */
const cache = path.join(root, 'node_modules', '.cache', 'everheap');

/** The files at or under a path of the checkout, relative to it. */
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

function remove(at) {
  fs.rmSync(at, { recursive: true, force: true });
}

/** Runs a program in silence. If it fails, this shows its output and exits. */
function run(program, args, { cwd = root, env = {}, shell = false } = {}) {
  const options = { cwd, shell, env: { ...process.env, ...env }, encoding: 'utf8', maxBuffer: Infinity };
  const { status, stdout, stderr, error } = spawnSync(program, args, options);
  if (status === 0) return;
  // Not to standard output, which `npm pack --json` and `npm run dump` own.
  fs.writeFileSync(2, `${stdout ?? ''}${stderr ?? ''}${error?.message ?? `${[program, ...args].join(' ')} failed`}\n`);
  process.exit(1);
}

/** Exits unless each of these programs is on the PATH. The values say how to get them. */
function requirePrograms(programs) {
  const isPresent = (name) =>
    process.env.PATH.split(path.delimiter).some((folder) => fs.existsSync(path.join(folder, name)));
  const missing = Object.keys(programs).filter((name) => !isPresent(name));
  for (const name of missing) console.error(`${name} is missing. To get it: ${programs[name]}`);
  if (missing.length > 0) process.exit(2);
}

/** Installs the dependencies of the package in a folder, unless they are all there. */
function installMissing(folder) {
  const { dependencies, devDependencies } = require(path.join(folder, 'package.json'));
  const needed = Object.keys({ ...dependencies, ...devDependencies });
  if (needed.every((name) => fs.existsSync(path.join(folder, 'node_modules', name)))) return;
  // On Windows, npm is a script that only a shell can start.
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund', [], { cwd: folder, shell: true });
}

/** Calls `build` unless `output` was last built, to the end, from these very sources. */
function make(output, sources, build) {
  const name = path.relative(root, output);
  const stamp = path.join(cache, `${name.replace(/\W+/g, '-')}.stamp`);
  const wanted = fingerprint(sources);
  if (fs.existsSync(output) && fs.existsSync(stamp) && fs.readFileSync(stamp, 'utf8') === wanted) return;
  if (process.stderr.isTTY) console.error(`Building ${name}`);
  remove(stamp);
  build();
  fs.mkdirSync(cache, { recursive: true });
  fs.writeFileSync(stamp, wanted);
}

module.exports = { root, cache, filesUnder, remove, run, requirePrograms, installMissing, make };
