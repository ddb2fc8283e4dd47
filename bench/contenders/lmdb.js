const path = require('node:path');
const lmdb = require('lmdb');

// Its cache of decoded values stays off: with it, a read would measure a Map.
function open(folder, { objects }) {
  const mainFile = path.join(folder, 'x.mdb');
  const encoding = objects ? { sharedStructuresKey: Symbol.for('structures') } : { encoding: 'string' };
  const db = lmdb.open({ path: mainFile, noMemInit: true, ...encoding });
  return {
    mainFile,
    get: (key) => db.get(key),
    set: (key, value) => db.putSync(key, value),
    setQueued: (key, value) => db.put(key, value),
    async setFlushed(key, value) {
      await db.put(key, value);
      await db.flushed;
    },
    load(keys, values) {
      db.transactionSync(() => {
        for (let i = 0; i < keys.length; i++) db.putSync(keys[i], values[i]);
      });
    },
    scan(visit) {
      for (const { key, value } of db.getRange()) visit(key, value);
    },
    readFrom(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) visit(key, value);
    },
    countBetween: (start, end) => db.getCount({ start, end }),
    count: () => db.getCount(),
    refresh: () => db.resetReadTxn(),
    flush: () => db.flushed,
    close: () => db.close(),
  };
}

module.exports = { open };
