// A Redis server for one job: on a free loopback port, empty, and with nothing saved to disk.

const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');

const PROGRAM = 'redis-server';
const HOST = '127.0.0.1';

function redisVersion() {
  const version = /\bv=(\S+)/.exec(spawnSync(PROGRAM, ['--version'], { encoding: 'utf8' }).stdout ?? '')?.[1];
  if (!version) throw new Error(`it needs ${PROGRAM} on the PATH, which Debian's package of that name provides`);
  return version;
}

async function freePort() {
  const listener = net.createServer().listen(0, HOST);
  await once(listener, 'listening');
  const { port } = listener.address();
  await once(listener.close(), 'close');
  return port;
}

/** Readiness is read from the server's own log, so no client connects to a program that took the port meanwhile. */
async function startRedis(folder) {
  const port = await freePort();
  const args = ['--bind', HOST, '--port', String(port), '--save', '', '--appendonly', 'no'];
  const server = spawn(PROGRAM, args, { cwd: folder, stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(server, 'close');
  await new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (chunk) => {
      log += chunk;
      if (log.includes('Ready to accept connections')) resolve();
    });
    closed.then(() => reject(new Error(`${PROGRAM} did not start:\n${log}`)), reject);
  });
  return {
    port,
    async stop() {
      server.kill('SIGKILL');
      await closed;
    },
  };
}

module.exports = { redisVersion, startRedis };
