// A client of the server that harness/redis-server.js has started for this job. Every call returns a promise.

const { createClient } = require('redis');

// A long command would leave a large buffer in the server, which counts towards maxmemory.
const KEYS_PER_COMMAND = 100;

function connect(port) {
  return createClient({
    socket: { host: '127.0.0.1', port, reconnectStrategy: false },
    // By default the client starts a timer for each command, which would count against Redis.
    commandOptions: { timeout: undefined },
    maintNotifications: 'disabled',
  }).connect();
}

async function open(_folder, { port }) {
  const client = await connect(port);
  const statistic = async (name) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(await client.info())[1]);
  return {
    asynchronous: true,
    get: (key) => client.get(key),
    set: (key, value) => client.set(key, value),
    async load(keys, values) {
      for (let from = 0; from < keys.length; from += KEYS_PER_COMMAND) {
        await client.mSet(keys.slice(from, from + KEYS_PER_COMMAND).map((key, i) => [key, values[from + i]]));
      }
    },
    async limitToPresentSize() {
      await client.configSet({ 'maxmemory-policy': 'allkeys-lru', maxmemory: String(await statistic('used_memory')) });
    },
    publish: (key, message) => client.publish(key, message),
    subscribe: (key, onMessage) => client.subscribe(key, onMessage),
    count: () => client.dbSize(),
    close: () => client.close(),
  };
}

module.exports = { open };
