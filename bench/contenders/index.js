// Who is measured, and what each promises after a crash.
//
// A store's module exports `open(folder, options)`. The options are objects, largeValues, durable, unlogged, checksums,
// sorted, maxEntries (which asks for a cache) and port (of the contender's server). It gives, or resolves to:
//
//   get(key), count(), close()
//   set(key, value)           one commit; returns a promise where the store has `asynchronous: true`
//   load(keys, values)        one transaction
//
// and, where the store has such a thing:
//
//   getMany(keys)             one synchronous call for many keys; also setMany(pairs)
//   scan(visit)               calls visit(key, value) for every entry
//   readFrom(key, n, visit)   calls visit(key, value) for n entries in order, from this key on
//   countBetween(from, to)    counts the keys from one up to another
//   flush()                   puts the commits so far on disk
//   setFlushed(key, value)    resolves once the write is on disk
//   setQueued(key, value)     leaves the batching to the store; resolves once committed
//   refresh()                 lets reads see what other processes have committed
//   settle()                  untimed tidying after a load, where reads would suffer without it
//   limitToPresentSize()      makes a cache that has no `maxEntries` evict from now on
//   publish(key, message)     tells the subscribers of this key, in any process
//   subscribe(key, onMessage) resolves once it is listening
//   mainFile                  the file that holds the entries
//
// A module that has an abstract-level database also exports `openLevel(folder)`, which resolves to that.

const PROMISES = {
  D: 'neither a kill nor a power cut loses a write that has returned',
  K: 'a kill loses nothing; a power cut may lose the latest writes, and the file survives',
  Q: 'a kill or a power cut loses the writes still queued, and the file survives',
  P: 'a kill loses nothing; after a power cut the file is refused',
  U: 'a kill or a power cut can leave the file corrupt',
  N: 'nothing survives',
};

// `promises` is by way of writing; `set` stands for any way that is not named.
const CONTENDERS = {
  everheap: { title: 'everheap', promises: { set: 'K', durable: 'D', unlogged: 'P' } },
  map: { title: 'Map', promises: { set: 'N' } },
  lmdb: { title: 'lmdb-js', package: 'lmdb', promises: { set: 'D', queued: 'Q' } },
  sqlite: { title: 'better-sqlite3', package: 'better-sqlite3', promises: { set: 'K', durable: 'D' } },
  level: { title: 'classic-level', package: 'classic-level', promises: { set: 'K', durable: 'D' } },
  file: { title: 'a bare fdatasync', promises: { set: 'D' } },
  boost: { title: 'Boost.Interprocess', promises: { set: 'U' } },
  ace: { title: 'ACE_Malloc', promises: { set: 'U' } },
  lru: { title: 'lru-cache', package: 'lru-cache', promises: { set: 'N' } },
  's3-fifo': { title: 'plain S3-FIFO', promises: { set: 'N' } },
  redis: { title: 'Redis', package: 'redis', promises: { set: 'N' } },
};

/** Loads the module on demand, so that a process holds one contender's code only. */
async function openStore(contender, folder, options = {}) {
  return require(`./${contender}`).open(folder, options);
}

module.exports = { CONTENDERS, PROMISES, openStore };
