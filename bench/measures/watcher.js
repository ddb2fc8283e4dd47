const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');

/** Starts watcher-process.js, and resolves once it is watching. `settings.role` names one of its roles. */
async function startWatcher(settings) {
  const child = fork(require.resolve('./watcher-process'), [JSON.stringify(settings)]);
  const exited = once(child, 'exit');
  const gone = new AbortController();
  child.on('exit', () => gone.abort(new Error('the watcher has exited')));
  const nextReport = async () => (await once(child, 'message', { signal: gone.signal }))[0];
  await nextReport();
  return {
    nextReport,
    /** Resolves to the number of changes that it has heard of. */
    async stop() {
      child.send('count');
      const changes = await nextReport();
      child.disconnect();
      assert.deepEqual(await exited, [0, null], 'the watcher failed');
      return changes;
    },
  };
}

module.exports = { startWatcher };
