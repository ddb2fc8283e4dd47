// Runs the tests that work the addon hardest on builds with sanitizers: npm run test:sanitize [-- address|thread]
// It needs Linux and g++. Node itself is not instrumented, so the sanitizer's runtime is preloaded into it.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { prebuildPath } = require('../../scripts/addon');
const { cache, filesUnder, make, remove, root, run } = require('../../scripts/tools');

const TESTS = [
  'transactions',
  'store/handles',
  'lock/sharing',
  'lock/sharing-kills',
  'store/transaction-queue',
  '../structures/watch/sharing',
];
/** Workers that die run the addon's clean-up. A process that is killed runs nothing. */
const LEFT_OUT = 'never stall: (SIGKILL|process.exit.. in a transaction)';
const NOT_FOR_LINUX = /platform_posix|unsupported|old_glibc|windows/;

const SANITIZERS = {
  address: {
    flags: ['-fsanitize=address,undefined'],
    runtime: 'libasan.so',
    options: 'quarantine_size_mb=16:malloc_context_size=12',
    tests: [...TESTS, 'connection/sharing-read-only', 'open/damage', '../structures/sorted-map/iteration'],
  },
  thread: { flags: ['-fsanitize=thread'], runtime: 'libtsan.so', options: 'report_thread_leaks=0', tests: TESTS },
};

function compile(sources, output, flags) {
  const folders = ['native', require('node-addon-api').include_dir, path.join(process.execPath, '../../include/node')];
  const defines = ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'];
  const common = ['-std=c++17', '-shared', '-fPIC', '-g1', '-O1', '-fno-omit-frame-pointer'];
  // Without -Bsymbolic, Node's uninstrumented copies of the standard library's templates would be called.
  const linking = ['-Wl,-Bsymbolic', '-Wl,-z,nodelete'];
  const settings = [...folders.map((folder) => `-I${folder}`), ...defines.map((define) => `-D${define}`)];
  fs.mkdirSync(path.dirname(output), { recursive: true });
  run('g++', [...common, ...linking, ...flags, ...settings, ...sources, '-o', output]);
}

function build(name) {
  const out = path.join(cache, `sanitize-${name}`);
  make(out, ['native', 'test/sanitize'], () => {
    const { flags } = SANITIZERS[name];
    const sources = filesUnder('native').filter((file) => file.endsWith('.cc') && !NOT_FOR_LINUX.test(file));
    compile(sources, prebuildPath(out), flags);
    compile(['test/sanitize/canary.cc'], path.join(out, 'canary.node'), flags);
  });
  return out;
}

/** Runs Node under a sanitizer. Every process reports to a file, so that one that is killed later is heard too. */
function runNode(name, out, args, stdio) {
  const { runtime, options } = SANITIZERS[name];
  const logs = fs.mkdtempSync(path.join(tmpdir(), 'sanitizer-'));
  // Some tests give up root.
  fs.chmodSync(logs, 0o777);
  const settings = `${options}:exitcode=0:log_path=${logs}/report`;
  const env = {
    ...process.env,
    EVERHEAP_PREBUILD: out,
    LD_PRELOAD: execFileSync('g++', [`-print-file-name=${runtime}`], { encoding: 'utf8' }).trim(),
    ASAN_OPTIONS: settings,
    TSAN_OPTIONS: settings,
    UBSAN_OPTIONS: `print_stacktrace=1:log_path=${logs}/report`,
  };
  const { status } = spawnSync(process.execPath, args, { cwd: root, env, stdio });
  const texts = fs.readdirSync(logs).map((file) => fs.readFileSync(path.join(logs, file), 'utf8'));
  remove(logs);
  return { status, findings: texts.flatMap(findingsIn) };
}

/** Node has leaks of its own, and what looks like races where its locks are not instrumented. */
function findingsIn(text) {
  const reports = text.split(/^(?=WARNING: |==\d+==ERROR: |(?:Direct|Indirect) leak )/m);
  const isNodesLeak = (report) => /^\w+ leak /.test(report) && /#1 .*/.exec(report)?.[0].includes(process.execPath);
  return reports.filter((report) => /everheap::|native\/|ERROR: AddressSan/.test(report) && !isNodesLeak(report));
}

function check(name) {
  const out = build(name);
  const canary = runNode(name, out, ['-e', 'require(process.argv[1])', path.join(out, 'canary.node')], 'ignore');
  if (canary.findings.length === 0) throw new Error(`The ${name} sanitizer does not work here: it missed a mistake`);
  const isLoaded = "require('./dist'); process.exit(+!fs.readFileSync('/proc/self/maps').includes(process.argv[1]))";
  if (runNode(name, out, ['-e', isLoaded, out], 'inherit').status !== 0) throw new Error(`${out} was not loaded`);

  const files = SANITIZERS[name].tests.map((test) => `test/storage/${test}.test.ts`);
  const mocha = [require.resolve('mocha/bin/mocha.js'), '--timeout', '600000', '--invert', '--grep', LEFT_OUT];
  const { status, findings } = runNode(name, out, [...mocha, ...files], 'inherit');
  for (const finding of findings.slice(0, 10)) console.log(finding);
  console.log(`${name}: the tests ${status === 0 ? 'passed' : 'failed'}, with ${findings.length} findings`);
  return status === 0 && findings.length === 0;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SANITIZERS);
const unknown = names.find((name) => !Object.hasOwn(SANITIZERS, name));
if (unknown) throw new RangeError(`The sanitizers are ${Object.keys(SANITIZERS).join(' and ')}, not ${unknown}`);
if (!names.map(check).every(Boolean)) process.exitCode = 1;
