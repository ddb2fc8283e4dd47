// A scenario is what one process does to one store. Loading is the dear part, so rows that can share a store do.
// Its module exports `run(job)`; harness/job-process.js describes the job.

const STORES = ['everheap', 'map', 'lmdb', 'sqlite', 'level'];

// once: too long to repeat in every round. keepsStore: only reads, so later rounds use the first one's files.
// needsVolume: runs on a file system of its own. module: the file that runs it, if that has another name.
const SCENARIOS = [
  { name: 'strings', contenders: STORES },
  { name: 'set-many', contenders: ['everheap'] },
  { name: 'bare-sync', contenders: ['file'] },
  { name: 'objects', contenders: ['everheap', 'map', 'lmdb'], keepsStore: true },
  { name: 'large-values', contenders: STORES },
  { name: 'inserts', contenders: STORES },
  { name: 'sorted', contenders: ['everheap', 'lmdb', 'sqlite'] },
  { name: 'abstract-level', contenders: ['everheap', 'level'] },
  { name: 'allocation', contenders: ['everheap', 'boost', 'ace'] },
  { name: 'checksums', contenders: ['everheap'] },
  { name: 'growth', contenders: ['everheap'], once: true },
  { name: 'sorted-growth', contenders: ['everheap'], once: true },
  { name: 'churn', contenders: ['everheap'], once: true },
  { name: 'paced', contenders: ['everheap', 'sqlite'], needsVolume: true },
  { name: 'on-the-clock', module: 'paced', contenders: ['everheap', 'sqlite'], needsVolume: true, once: true },
  { name: 'hit-ratios', contenders: ['everheap', 'lru', 's3-fifo'], once: true },
  { name: 'cache-and-map', contenders: ['everheap'] },
  { name: 'cache-peer', contenders: ['lru', 'redis'] },
  { name: 'watch-delay', contenders: ['everheap', 'redis'] },
  { name: 'idle-watchers', contenders: ['everheap'] },
  { name: 'watched-sets', contenders: ['everheap'] },
];

module.exports = { SCENARIOS, STORES };
