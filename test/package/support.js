// Applications outside the checkout that depend on the package, and the means to run things in them.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const { expect } = require('chai');
const { devDependencies } = require('../../package.json');
const { root, remove } = require('../../scripts/tools');

const PEERS = ['abstract-level', 'keyv', 'express-session', '@types/express-session', '@types/node'];
const COMMAND_TIMEOUT_MS = 15 * 60_000;

const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'everheap-package-')));
process.on('exit', () => remove(scratch));

/** A path among the packages of test/package/package.json. */
const tool = (name) => path.join(__dirname, 'node_modules', name);

function newFolder(name) {
  return fs.mkdtempSync(path.join(scratch, `${name}-`));
}

function once(make) {
  let made;
  return () => (made ??= make());
}

/** Runs `[program, ...args]`, and returns its status and its output. */
function attempt([program, ...args], { cwd = root, env = {} } = {}) {
  const options = {
    cwd,
    env: { ...process.env, npm_config_loglevel: 'warn', ...env },
    encoding: 'utf8',
    timeout: COMMAND_TIMEOUT_MS,
  };
  const { status, signal, stdout, stderr, error } = spawnSync(program, args, options);
  if (error) throw error;
  return { status: status ?? signal, stdout, stderr };
}

/** The standard output of a command that must succeed. */
function run(command, options) {
  const { status, stdout, stderr } = attempt(command, options);
  expect(status, `${command.join(' ')}\n${stdout}${stderr}`).to.equal(0);
  return stdout;
}

/** A PATH with Node, npm and a shell, and so with no compiler, make or Python. */
const barePath = once(() => {
  const folder = newFolder('bin');
  for (const name of ['node', 'npm', 'npx', 'sh']) {
    fs.symlinkSync(run(['sh', '-c', `command -v ${name}`]).trim(), path.join(folder, name));
  }
  return folder;
});

/** What `npm pack` makes: its `file`, and the `paths` in it. */
const tarball = once(() => {
  const folder = newFolder('tarball');
  const [{ filename, files }] = Object.values(JSON.parse(run(['npm', 'pack', '--json', '--pack-destination', folder])));
  return { file: path.join(folder, filename), paths: files.map((file) => file.path) };
});

/** A copy of app/ in which `npm install ARGS` has run. Its commands have the bare PATH unless they ask for another. */
function application(args, PATH = barePath()) {
  const cwd = newFolder('app');
  fs.cpSync(path.join(__dirname, 'app'), cwd, { recursive: true });
  fs.writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }');
  run(['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...args], { cwd, env: { PATH } });
  const options = (env) => ({ cwd, env: { PATH: barePath(), TMPDIR: newFolder('tmp'), ...env } });
  return {
    at: (name) => path.join(cwd, name),
    attempt: (command, env) => attempt(command, options(env)),
    run: (command, env) => run(command, options(env)),
  };
}

const fromTarball = (...others) => application(['--ignore-scripts', tarball().file, ...others]);

/** These two are shared, so tests leave their node_modules as it is. */
const plainApp = once(() => fromTarball());
const appWithPeers = once(() => fromTarball(...PEERS.map((name) => `${name}@${devDependencies[name]}`)));

/** Runs app/job.cjs through `script`. `runtime` and `writer` are the commands that start it and its children. */
function expectJobToPass(app, script, runtime = ['node'], writer = runtime, env = {}) {
  expect(app.run([...runtime, script], { ...env, WRITER: JSON.stringify(writer) })).to.equal('job done\n');
}

function expectSelftestToPass(app, runtime, env = {}) {
  const main = 'node_modules/everheap/dist/cli/main.js';
  expect(app.run([...runtime, main, 'selftest', newFolder('heaps')], env)).to.match(/^All \d+ steps passed\.$/m);
}

/** A port of the loopback interface that nothing listens on. */
function freePort() {
  return new Promise((resolve) => {
    const server = net.createServer().listen(0, '127.0.0.1', () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    });
  });
}

function expectCommandToWork(app) {
  const everheap = (...args) => app.run(['npx', '--no-install', 'everheap', ...args]);
  const file = path.join(newFolder('heap'), 'app.heap');
  app.run(['node', 'writer.cjs', file, 'close']);
  expect(JSON.parse(everheap('verify', file, '--json'))).to.include({ ok: true });
  expect(everheap('dump', file)).to.include('users');
}

module.exports = {
  tool,
  newFolder,
  run,
  tarball,
  application,
  fromTarball,
  plainApp,
  appWithPeers,
  expectJobToPass,
  expectSelftestToPass,
  expectCommandToWork,
  freePort,
};
