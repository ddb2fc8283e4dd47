const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout } = require('node:timers/promises');

// Long enough to read the reports that piled up while this process was measuring.
const DRAIN_MS = 30;

/**
 * Starts writer-process.js, and resolves once it has been writing for `warmUpMs`. Without `perSecond` it writes at
 * full speed.
 */
async function startWriter(settings, warmUpMs) {
  const child = fork(require.resolve('./writer-process'), [JSON.stringify(settings)]);
  const exited = once(child, 'exit');
  let progress;
  child.on('message', (message) => (progress = message));
  await Promise.race([once(child, 'message'), exited]);
  assert(progress, 'the writer did not start');
  await setTimeout(warmUpMs);
  const warm = progress;
  return {
    /** Resolves to the writes per second that it has managed since. */
    async stop() {
      await setTimeout(DRAIN_MS);
      if (child.connected) child.disconnect();
      assert.deepEqual(await exited, [0, null], 'the writer failed');
      return ((progress.done - warm.done) * 1000) / (progress.ms - warm.ms);
    },
    /** Resolves to a number of writes that are known to have returned. */
    async kill() {
      child.kill('SIGKILL');
      assert.equal((await exited)[1], 'SIGKILL', 'the writer failed');
      return progress.done;
    },
  };
}

module.exports = { startWriter };
