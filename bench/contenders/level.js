const { ClassicLevel } = require('classic-level');

const MIB = 2 ** 20;
const SCAN_BATCH = 1000;
// The values are random text, so compression would cost time and save nothing.
const TUNING = { cacheSize: 512 * MIB, writeBufferSize: 64 * MIB, compression: false };

async function scan(db, visit) {
  const iterator = db.iterator({ highWaterMarkBytes: MIB });
  for (let batch; (batch = await iterator.nextv(SCAN_BATCH)).length > 0;) {
    for (const [key, value] of batch) visit(key, value);
  }
  await iterator.close();
}

async function open(folder, { durable }) {
  const db = new ClassicLevel(folder, TUNING);
  await db.open();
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
    // After one huge batch every entry is still in the write buffer, a skip list that is slow to search.
    settle: () => db.compactRange('', '~'),
    close: () => db.close(),
  };
}

module.exports = { open };
