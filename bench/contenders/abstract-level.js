// A store over any abstract-level database.

const SCAN_BATCH = 1000;
/** How much classic-level reads ahead. */
const SCAN_BYTES = 2 ** 20;

async function scan(db, visit) {
  const iterator = db.iterator({ highWaterMarkBytes: SCAN_BYTES });
  for (let batch; (batch = await iterator.nextv(SCAN_BATCH)).length > 0;) {
    for (const [key, value] of batch) visit(key, value);
  }
  await iterator.close();
}

function storeOver(db, { durable } = {}) {
  const setFlushed = (key, value) => db.put(key, value, { sync: true });
  return {
    asynchronous: true,
    get: (key) => db.getSync(key),
    set: durable ? setFlushed : (key, value) => db.put(key, value),
    setFlushed,
    load(keys, values) {
      const batch = db.batch();
      for (let i = 0; i < keys.length; i++) batch.put(keys[i], values[i]);
      return batch.write();
    },
    scan: (visit) => scan(db, visit),
    async count() {
      let entries = 0;
      await scan(db, () => entries++);
      return entries;
    },
    // After one huge batch every entry of LevelDB is still in the write buffer, a skip list that is slow to search.
    settle: () => db.compactRange?.('', '~'),
    close: () => db.close(),
  };
}

module.exports = { storeOver };
