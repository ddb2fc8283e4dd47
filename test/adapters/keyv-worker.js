const { Keyv } = require('keyv');
const { KeyvEverheap } = require('../../dist/adapters/keyv');

/** Gives a namespace bounds, and is killed when it has read the map and copied so many entries into the cache. */
async function dieWhileBounding({ path, copied }) {
  const store = new KeyvEverheap(path, { maxEntries: 10_000 });
  const { heap } = store;
  const openCache = heap.cache.bind(heap);
  heap.cache = (...args) => {
    const cache = openCache(...args);
    const set = (...entry) => (copied-- === 0 ? process.kill(process.pid, 'SIGKILL') : cache.set(...entry));
    return { set };
  };
  await new Keyv({ store }).get('key 0');
}

/** Opens the heap when it is told to, and writes keys of its own and reads them back. */
async function work({ path, name, bounds, count }, { say, hear }) {
  say('ready');
  hear();
  const keyv = new Keyv({ store: new KeyvEverheap(path, bounds), throwOnErrors: true });
  for (let n = 0; n < count; n++) {
    if (n % 2 === 0) await keyv.set(`${name} ${n}`, n);
    else await keyv.setMany([{ key: `${name} ${n}`, value: n }]);
    if ((await keyv.get(`${name} ${n}`)) !== n) throw new Error(`${name} ${n} is lost`);
  }
  await keyv.disconnect();
}

module.exports = { dieWhileBounding, work };
