// Node for Windows, from conda-forge, under wine. Both keep their files in the checkout's cache.
const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { cache, make, remove, root, run } = require('../../scripts/tools');

const FOLDER = path.join(cache, 'windows');
const NODE = path.join(FOLDER, 'node');
const ENV = {
  WINEPREFIX: path.join(FOLDER, 'prefix'),
  WINEDEBUG: '-all',
  // Wine would otherwise offer to download .NET and a browser, and start a debugger after a crash.
  WINEDLLOVERRIDES: 'mscoree,mshtml,winedbg.exe=',
  // File names are in this encoding.
  LC_ALL: 'C.UTF-8',
};
const TIMEOUT_MS = 20 * 60_000;
let outputs = 0;

const wineserver = (flag) => spawnSync('wineserver', [flag], { env: { ...process.env, ...ENV }, stdio: 'ignore' });

/** Fetches Node and sets wine up, unless that is done. Wine's processes end with this one. */
function startWine() {
  fs.mkdirSync(ENV.WINEPREFIX, { recursive: true });
  make(NODE, [], () => {
    remove(NODE);
    const source = ['--platform', 'win-64', '--override-channels', '--channel', 'conda-forge'];
    run('micromamba', ['create', '--yes', '--quiet', '--prefix', NODE, ...source, 'nodejs=20']);
  });
  make(ENV.WINEPREFIX, [], () => {
    run('wine', ['wineboot', '--init'], { env: ENV });
    // Node refuses to start on the release that wine 8 claims to be.
    run('wine', ['winecfg', '-v', 'win10'], { env: ENV });
    wineserver('--wait');
  });
  process.once('exit', () => wineserver('--kill'));
}

/** Runs Node in the checkout. Its output goes by way of a file, since wine 8 cannot hand it a Unix pipe. */
async function windowsNode(args) {
  const file = path.join(FOLDER, `output-${process.pid}-${outputs++}`);
  const fd = fs.openSync(file, 'w');
  const options = { cwd: root, env: { ...process.env, ...ENV }, stdio: ['ignore', fd, fd], timeout: TIMEOUT_MS };
  const [status, signal] = await once(spawn('wine', [path.join(NODE, 'node.exe'), ...args], options), 'exit');
  fs.closeSync(fd);
  const output = fs.readFileSync(file, 'utf8');
  remove(file);
  return { status: status ?? signal, output };
}

/** Wine shows the whole of the machine as the drive Z. */
const windowsPath = (file) => `Z:${file.replaceAll('/', '\\')}`;

module.exports = { startWine, windowsNode, windowsPath };
