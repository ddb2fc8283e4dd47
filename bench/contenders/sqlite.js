const path = require('node:path');
const Database = require('better-sqlite3');

// Both are larger than any database here, so that no read needs a system call.
const CACHE_KIB = 512 * 1024;
const MMAP_BYTES = 2 ** 30;

function connect(file, durable) {
  const db = new Database(file);
  db.pragma('journal_mode = WAL');
  db.pragma(`synchronous = ${durable ? 'FULL' : 'NORMAL'}`);
  db.pragma(`cache_size = -${CACHE_KIB}`);
  db.pragma(`mmap_size = ${MMAP_BYTES}`);
  return db;
}

function open(folder, { durable, largeValues }) {
  const mainFile = path.join(folder, 'x.sqlite');
  const db = connect(mainFile, durable);
  // SQLite's manual advises WITHOUT ROWID for small rows only.
  const layout = largeValues ? '' : 'WITHOUT ROWID';
  db.exec(`CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, value TEXT) ${layout}`);
  const select = db.prepare('SELECT value FROM entries WHERE key = ?').pluck();
  const selectAll = db.prepare('SELECT key, value FROM entries').raw();
  const selectFrom = db.prepare('SELECT key, value FROM entries WHERE key >= ? ORDER BY key LIMIT ?').raw();
  const countBetween = db.prepare('SELECT count(*) FROM entries WHERE key >= ? AND key < ?').pluck();
  const upsert = db.prepare('INSERT INTO entries VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value');
  return {
    mainFile,
    get: (key) => select.get(key),
    set: (key, value) => upsert.run(key, value),
    load: db.transaction((keys, values) => {
      for (let i = 0; i < keys.length; i++) upsert.run(keys[i], values[i]);
    }),
    scan(visit) {
      for (const [key, value] of selectAll.iterate()) visit(key, value);
    },
    readFrom(start, limit, visit) {
      for (const [key, value] of selectFrom.all(start, limit)) visit(key, value);
    },
    countBetween: (start, end) => countBetween.get(start, end),
    count: () => db.prepare('SELECT count(*) FROM entries').pluck().get(),
    flush: () => db.pragma('wal_checkpoint(TRUNCATE)'),
    close: () => db.close(),
  };
}

module.exports = { open };
