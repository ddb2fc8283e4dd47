// Actors are real processes and worker threads. Each plays one role: a function that a plain module exports, which
// gets its arguments and `{ say, hear }`. Both of those work while the actor's event loop is blocked.
const { spawn, spawnSync } = require('node:child_process');
const { readSync, writeSync } = require('node:fs');
const { createInterface } = require('node:readline');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { endingOf, IS_WINDOWS } = require('./platform');

const running = new Set();

class Actor {
  #messages = [];
  #wake = () => {};
  #ending;
  #last;

  /** `ended` resolves to the exit code, the name of a signal, or a thread's uncaught error. */
  constructor({ pid, tell, kill, ended }) {
    Object.assign(this, { pid, tell, ended, errors: '' });
    this.kill = () => (kill(), ended);
    running.add(this);
    ended.then((how) => {
      running.delete(this);
      this.#ending = { how };
      this.#wake();
    });
  }

  get hasEnded() {
    return this.#ending !== undefined;
  }

  receive(message) {
    this.#messages.push((this.#last = message));
    this.#wake();
  }

  /** The next thing that it says. What its role returns is the last. */
  async next() {
    while (this.#messages.length === 0) {
      if (this.#ending) throw this.failure();
      await new Promise((resolve) => (this.#wake = resolve));
    }
    return this.#messages.shift();
  }

  /** What its role returns, once it has ended well. */
  async result() {
    if ((await this.ended) !== 0) throw this.failure();
    return this.#last;
  }

  failure() {
    const last = JSON.stringify(this.#last);
    return new Error(`An actor ended with ${this.#ending.how}. Its last words: ${last}\n${this.errors}`);
  }
}

/** `wrapper` is a command that runs the rest of its arguments, such as `unshare`. `env` adds variables. */
function startProcess(module, role, args = {}, { wrapper = [], nodeOptions = [], env = {} } = {}) {
  const script = [__filename, JSON.stringify({ module, role, args })];
  const [command, ...rest] = [...wrapper, process.execPath, ...nodeOptions, ...script];
  const child = spawn(command, rest, { env: { ...process.env, ...env } });
  const actor = new Actor({
    pid: child.pid,
    tell: () => child.stdin.write('.'),
    kill: () => child.kill('SIGKILL'),
    ended: new Promise((resolve) =>
      child.on('close', (status, signal) => resolve(endingOf({ status, signal, stderr: actor.errors }))),
    ),
  });
  child.on('error', (error) => (actor.errors += error.message));
  child.stdin.on('error', () => {});
  child.stderr.on('data', (text) => (actor.errors += text));
  createInterface(child.stdout).on('line', (line) => actor.receive(JSON.parse(line)));
  return actor;
}

function startThread(module, role, args = {}) {
  const told = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(__filename, { workerData: { module, role, args, told }, execArgv: [] });
  let uncaught;
  const actor = new Actor({
    pid: process.pid,
    tell: () => (Atomics.add(told, 0, 1), Atomics.notify(told, 0)),
    kill: () => worker.terminate(),
    ended: new Promise((resolve) => worker.on('exit', (code) => resolve(uncaught?.stack ?? code))),
  });
  worker.on('error', (error) => (uncaught = error));
  worker.on('message', (message) => actor.receive(message));
  return actor;
}

async function killActors() {
  await Promise.all([...running].map((actor) => actor.kill()));
}

/** Whether this machine and this user can run programs under a wrapper. */
function canRun([command, ...rest]) {
  return spawnSync(command, [...rest, 'true']).status === 0;
}

/** A wrapper that sets a limit, such as `-v 2000000`. Windows has no such limits, so it does nothing there. */
function underLimit(limit) {
  if (IS_WINDOWS) return [];
  return ['sh', '-c', `ulimit ${limit} && exec "$@"`, 'sh'];
}

/** A wrapper under which an actor may mount. Nobody else sees its mounts, and they end with it. */
const WITH_OWN_MOUNTS = ['unshare', '--mount', ...(process.getuid?.() === 0 ? [] : ['--map-root-user'])];

function processLine() {
  return {
    say: (message = null) => void writeSync(1, `${JSON.stringify(message)}\n`),
    // The end of the input means that the parent is gone.
    hear: () => void (readSync(0, Buffer.alloc(1)) || process.exit(1)),
  };
}

function threadLine({ told }) {
  let heard = 0;
  return {
    say: (message = null) => parentPort.postMessage(message),
    hear: () => void Atomics.wait(told, 0, heard++),
  };
}

async function play({ module, role, args }, line) {
  line.say(await require(module)[role](args, line));
}

module.exports = { startProcess, startThread, killActors, canRun, underLimit, WITH_OWN_MOUNTS };

if (require.main === module) {
  if (isMainThread) play(JSON.parse(process.argv[2]), processLine());
  else play(workerData, threadLine(workerData));
}
