const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');

const running = new Set();

/** One of the rig's scripts, in a process of its own. */
class Child {
  output = '';

  constructor(script, ...args) {
    this.script = script;
    this.process = spawn(process.execPath, [join(__dirname, script), ...args], { stdio: ['pipe', 'pipe', 'inherit'] });
    this.process.stdout.on('data', (text) => (this.output += text));
    this.ended = once(this.process, 'close').finally(() => running.delete(this));
    running.add(this);
  }

  get isRunning() {
    return running.has(this);
  }

  async says(word) {
    while (!this.output.includes(word)) {
      if (!this.isRunning) throw new Error(`${this.script} ended before it said "${word}"`);
      await Promise.race([once(this.process.stdout, 'data'), this.ended]);
    }
  }

  /** Ends its input, and returns the last line that it prints. */
  async answer() {
    this.process.stdin.end();
    const [status, signal] = await this.ended;
    if (status !== 0) throw new Error(`${this.script} ended with ${signal ?? `status ${status}`}`);
    return this.output.trimEnd().split('\n').at(-1);
  }

  /** False if it had ended by itself. Syncs that it had begun are over when this returns. */
  async kill() {
    this.process.kill('SIGKILL');
    return (await this.ended)[1] === 'SIGKILL';
  }

  /** Kills the rig's own children that are left, so that their file system can be unmounted. */
  static killAll() {
    return Promise.all([...running].map((child) => child.kill()));
  }
}

module.exports = { Child };
