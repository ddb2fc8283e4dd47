// Installs and compiles the peers that a run needs. One that cannot be had is left out, with the reason.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { CONTENDERS } = require('../contenders');
const { dependencies } = require('../package.json');
const { ROWS_BY_PART } = require('../report/figures');
const { mountVolume } = require('./loop-volume');
const { redisVersion } = require('./redis-server');

const BENCH = path.join(__dirname, '..');
const SOURCES = path.join(BENCH, 'allocators');
const ALLOCATORS = {
  boost: { libraries: ['-lrt'], debianPackage: 'libboost-dev' },
  ace: { libraries: ['-lACE'], debianPackage: 'libace-dev' },
};

const packageFolder = (name) => path.join(BENCH, 'node_modules', name);
const allocatorProgram = (contender) => path.join(BENCH, 'build', contender);

function execute(command, args, cwd = BENCH) {
  const { status, stderr, error } = spawnSync(command, args, { cwd, encoding: 'utf8', maxBuffer: Infinity });
  if (status === 0) return;
  throw new Error(error?.message ?? /^.*error.*$/im.exec(stderr)?.[0] ?? `${command} failed`);
}

/** lmdb and classic-level come with binaries, and better-sqlite3's script would download one, so none is run. */
function install() {
  // All are checked at once, because installing removes what has been compiled for an earlier one.
  if (Object.keys(dependencies).every((name) => fs.existsSync(packageFolder(name)))) return;
  console.error('Installing the peers');
  execute('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--prefix', BENCH]);
}

/** Its addon is tied to one release of Node, so loading it is the test of whether to build it again. */
function buildSqlite() {
  if (spawnSync(process.execPath, ['-e', "require('better-sqlite3')(':memory:')"], { cwd: BENCH }).status === 0) return;
  console.error('Compiling better-sqlite3, which takes a few minutes, once');
  const prefix = path.join(fs.realpathSync(process.execPath), '..', '..');
  const headers = fs.existsSync(path.join(prefix, 'include', 'node', 'node.h')) ? [`--nodedir=${prefix}`] : [];
  const nodeGyp = require.resolve('node-gyp/bin/node-gyp.js');
  execute(process.execPath, [nodeGyp, 'rebuild', '--release', ...headers], packageFolder('better-sqlite3'));
}

function buildAllocator(contender) {
  const { libraries, debianPackage } = ALLOCATORS[contender];
  const program = allocatorProgram(contender);
  const source = path.join(SOURCES, `${contender}.cc`);
  const changedAt = (file) => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changedAt(program) > Math.max(changedAt(source), changedAt(path.join(SOURCES, 'workload.h')))) return;
  console.error(`Compiling the ${CONTENDERS[contender].title} peer`);
  fs.mkdirSync(path.dirname(program), { recursive: true });
  const flags = ['-std=c++17', '-O2', '-DNDEBUG', '-pthread'];
  try {
    execute(process.env.CXX ?? 'c++', [...flags, source, '-o', program, ...libraries]);
  } catch (cause) {
    throw new Error(`it needs a C++ compiler and ${debianPackage} (${cause.message})`, { cause });
  }
}

function prepare(contender) {
  try {
    if (contender === 'redis') redisVersion();
    if (CONTENDERS[contender].package) install();
    if (contender === 'sqlite') buildSqlite();
    if (contender in ALLOCATORS) buildAllocator(contender);
    return true;
  } catch (error) {
    console.error(`Leaving out ${CONTENDERS[contender].title}: ${error.message}`);
    return false;
  }
}

/** Leaves out the rows that need a volume of their own, if this machine cannot mount one. */
function runnableRows(rows) {
  const others = rows.filter((row) => !ROWS_BY_PART.service.includes(row));
  if (others.length === rows.length) return rows;
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'everheap-bench-'));
  try {
    mountVolume(folder, 0).stop();
    return rows;
  } catch (error) {
    console.error(`Leaving out the part \`service\`: ${error.message}`);
    return others;
  } finally {
    fs.rmdirSync(folder);
  }
}

module.exports = { allocatorProgram, packageFolder, prepare, runnableRows };
