const { createStorage } = require('unstorage');
const { everheapDriver } = require('../../dist/adapters/unstorage');

/** Makes each call, which is a method's name and its arguments, and is killed before it can close anything. */
async function callAndDie({ path, calls }) {
  const storage = createStorage({ driver: everheapDriver({ path }) });
  for (const [method, ...args] of calls) await storage[method](...args);
  process.kill(process.pid, 'SIGKILL');
}

/** Says the first event, and then has nothing that keeps it alive. */
async function watchOnce({ path }, { say }) {
  const storage = createStorage({ driver: everheapDriver({ path }) });
  const event = await new Promise((resolve) => storage.watch((...heard) => resolve(heard)).then(() => say('watching')));
  await storage.unwatch();
  return event;
}

module.exports = { callAndDie, watchOnce };
