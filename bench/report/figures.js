// Every line of the tables: which row selects it, which scenario measures it, and for whom.

const { STORES } = require('../scenarios');
const { PACES, TRACE_CACHE_SIZES, sizesFor } = require('../workload/sizes');
const { SYNTHETIC_TRACES } = require('../workload/synthetic-traces');
const { UNITS } = require('./units');

const ON_DISK = ['everheap', 'lmdb', 'sqlite', 'level'];
const FAST_READERS = ['everheap', 'map', 'lmdb'];
// LevelDB allows one process only.
const SHAREABLE = ['everheap', 'lmdb', 'sqlite'];

// In a title, {name} is that size from workload/sizes.js. `writing` picks the promise that is shown beside a figure.
// A `chart` gives the figure a panel with that heading. `part` is one of parts.js.
function figure(row, name, title, details) {
  return { row, name, title, ...details };
}

function table(heading, defaults, figures) {
  const common = { heading, part: 'stores', unit: 'time', writing: 'set', scenarios: ['strings'], contenders: STORES };
  return figures.map((each) => ({ ...common, ...defaults, ...each }));
}

function atBothSizes(row, name, title, details) {
  return [
    figure(row, `${name}-base`, `${title}, {entries} entries`, details),
    figure(row, `${name}-many`, `${title}, {many} entries`, details),
  ];
}

function withAndWithout(name, title, details) {
  return ['with', 'without'].map((form) =>
    figure('checksums', `${name}-${form}`, `${title}, ${form} checksums`, details),
  );
}

/** `traces` has a name and a title for each. The part has one row, of its own name. */
function hitRatios(part, heading, traces) {
  const defaults = { part, unit: 'hitRatio', scenarios: ['hit-ratios'], contenders: ['everheap', 'lru', 's3-fifo'] };
  const atEachSize = ([name, { title }]) =>
    TRACE_CACHE_SIZES.map((size) => figure(part, `hits-${name}-${size}`, `${title}, ${UNITS.count(size)} entries`));
  return table(heading, defaults, traces.flatMap(atEachSize));
}

const PACED = { part: 'service', scenarios: ['paced'], contenders: ['everheap', 'sqlite'] };

/** `what` is 'cpu' or 'bytes'. */
function paced(what, heading, unit, ...more) {
  const atEachRate = (row, name, title, details) =>
    PACES.map(({ rate }) =>
      figure(row, `paced-${what}-${name}-${rate}`, `${UNITS.count(rate)} a second, ${title}`, details),
    );
  return table(heading, { ...PACED, unit }, [
    ...atEachRate('paced', 'warm', 'just loaded'),
    ...atEachRate('paced', 'cold', 'from a cold cache'),
    figure('paced-same-size', `paced-${what}-same-10`, '10 a second, values that keep their size'),
    ...atEachRate('on-the-clock', 'clock', 'on the clock', { scenarios: ['on-the-clock'] }),
    ...more,
  ]);
}

const CACHES = { scenarios: ['cache-and-map', 'cache-peer'], contenders: ['everheap', 'lru', 'redis'] };
const RATIO = { unit: 'ratio', writing: undefined };

const FIGURES = [
  table('Reading', {}, [
    figure('get', 'get', '`get`, by new key strings', { chart: 'get' }),
    figure('get', 'get-same-keys', '`get`, by the strings that were loaded', { contenders: FAST_READERS }),
    figure('get-hot', 'get-hot', '`get` among {few} hot keys, by new strings', { contenders: FAST_READERS }),
    figure('get-hot', 'get-hot-same-keys', 'the same, by the strings that were loaded', { contenders: FAST_READERS }),
    figure('get-many', 'get-in-batches', "`getMany` of 100, per key; a peer's `get`", {
      contenders: ['everheap', 'lmdb'],
    }),
    figure('get-object', 'get-object', '`get`, ten-field object', {
      scenarios: ['objects'],
      contenders: FAST_READERS,
      chart: 'get of a ten-field object',
    }),
    figure('large', 'get-large', '`get`, 4 KiB, {largeValues} entries', { scenarios: ['large-values'] }),
    figure('iterate', 'iterate', 'iteration, per entry'),
  ]),
  table('Writing', {}, [
    figure('set', 'set', '`set`, each its own commit', { chart: 'set, each its own commit' }),
    figure('set-batched', 'set-batched', 'the same, against batched async puts', {
      contenders: ['everheap', 'lmdb'],
      writing: 'queued',
    }),
    figure('insert', 'insert', 'insert, each its own commit', { scenarios: ['inserts'] }),
    figure('large', 'set-large', '`set`, 4 KiB, {largeValues} entries', { scenarios: ['large-values'] }),
    figure('bulk', 'bulk', 'bulk load, per entry', { chart: 'bulk load in one transaction' }),
    figure('bulk', 'bulk-flushed', 'the same, until on disk', { contenders: SHAREABLE, writing: 'durable' }),
    figure('set-many', 'set-in-one-call', "`setMany`, per entry; a peer's bulk load", {
      scenarios: ['strings', 'set-many'],
    }),
    figure('pauses', 'set-p999', '`set`, p99.9'),
    figure('pauses', 'set-worst', '`set`, the worst'),
  ]),
  table('Durable writing', { contenders: ON_DISK, writing: 'durable' }, [
    figure('durable', 'durable', '`set`, synced before it returns', {
      scenarios: ['strings', 'bare-sync'],
      contenders: [...ON_DISK, 'file'],
      chart: 'set, synced before it returns',
    }),
    figure('flush', 'flush', '100 concurrent `set` + `await flush()`', {
      contenders: ['everheap', 'lmdb', 'level'],
      chart: '100 concurrent set + await flush()',
    }),
  ]),
  table('Sorted maps', { scenarios: ['sorted'], contenders: SHAREABLE }, [
    figure('sorted', 'sorted-get', '`get`'),
    figure('sorted', 'sorted-seek', 'seek, and read 20 entries', { chart: 'sorted map: seek, and read 20 entries' }),
    figure('sorted', 'sorted-scan', 'scan, per entry'),
    figure('sorted', 'sorted-count', '`count` of half the keys'),
    figure('sorted', 'sorted-insert', 'insert, each its own commit', {
      chart: 'sorted map: insert, each its own commit',
    }),
    figure('sorted', 'sorted-bulk', 'bulk load, per entry'),
    figure('sorted', 'sorted-file', 'main file, after the load', { unit: 'bytes' }),
  ]),
  table('Through abstract-level', { scenarios: ['abstract-level'], contenders: ['everheap', 'level'] }, [
    figure('level', 'level-put', '`put`'),
    figure('level', 'level-get', '`get`'),
    figure('level', 'level-get-sync', '`getSync`'),
    figure('level', 'level-small-batch', '`batch` of 10, per entry'),
    figure('level', 'level-batch', '`batch` of 1,000, per entry'),
    figure('level', 'level-iterator', 'an iterator in `for await`, per entry'),
    figure('level', 'level-nextv', 'an iterator with `nextv(1000)`, per entry'),
  ]),
  table('Allocating', { scenarios: ['allocation'], contenders: ['everheap', 'boost', 'ace'] }, [
    figure('malloc', 'malloc', '`free` + `malloc`, {liveBlocks} live', { chart: 'free + malloc' }),
    figure('malloc', 'malloc-unlogged', "the same, with durability `'process'`", { writing: 'unlogged' }),
  ]),
  table('Reading beside a writer', { contenders: SHAREABLE, writing: 'queued' }, [
    figure('shared', 'get-quiet', '`get`, no writer'),
    figure('shared', 'get-paced', '`get`, writer aiming at 100,000/s'),
    figure('shared', 'writer-paced', 'what that writer managed', { unit: 'rate' }),
    figure('shared', 'get-flat-out', '`get`, writer at full speed'),
    figure('shared', 'get-flat-out-worst', 'the worst such `get`'),
    figure('shared', 'writer-flat-out', 'what that writer managed', { unit: 'rate' }),
  ]),
  table('Opening', { contenders: ON_DISK }, [
    figure('open', 'open', 'open and first `get`, after a close'),
    figure('recovery', 'after-kill', 'after a kill'),
    figure('recovery', 'after-power-cut', 'after a power cut (a copy of the files)'),
  ]),
  table('Space', { contenders: ON_DISK, unit: 'bytes' }, [
    figure('size', 'main-file', 'main file, after the load'),
    figure('size', 'all-files', 'all files, open, after the overwrites'),
    figure('written', 'written', 'written to disk per commit'),
    figure('js-heap', 'js-heap', 'JavaScript heap added by the load', { contenders: STORES }),
  ]),
  table('Checksums', { scenarios: ['checksums'], contenders: ['everheap'] }, [
    ...Object.entries({ short: '100 bytes', long: '4 KiB' }).flatMap(([size, title]) => [
      ...withAndWithout(`get-${size}`, `\`get\`, ${title}`),
      ...withAndWithout(`set-${size}`, `\`set\`, ${title}`),
      ...withAndWithout(`bytes-${size}`, `in use per entry, ${title}`, { unit: 'wholeBytes' }),
    ]),
    figure('checksums', 'verify-base', '`verify`, per entry, {tenth} entries'),
    figure('checksums', 'verify-many', '`verify`, per entry, {entries} entries'),
  ]),
  table('Growing tenfold', { scenarios: ['growth'], contenders: ['everheap'] }, [
    ...atBothSizes('scale', 'get', '`get`'),
    ...atBothSizes('scale', 'set', '`set`'),
    ...atBothSizes('scale', 'entry-bytes', 'heap file per entry', { unit: 'bytes' }),
    ...atBothSizes('pauses', 'set-p999', '`set`, p99.9'),
    ...atBothSizes('pauses', 'set-worst', '`set`, the worst'),
    ...atBothSizes('pauses', 'insert-p999', 'insert, p99.9'),
    ...atBothSizes('pauses', 'insert-worst', 'insert, the worst'),
    ...atBothSizes('js-heap', 'js-heap', "the process's JavaScript heap", { unit: 'bytes' }),
    figure('open', 'open-few', '`open`, {few} entries'),
    figure('open', 'open-many', '`open`, {many} entries'),
    figure('open', 'first-get-few', 'the first `get` after it, {few} entries'),
    figure('open', 'first-get-many', 'the first `get` after it, {many} entries'),
  ]),
  table('A sorted map, tenfold', { scenarios: ['sorted-growth'], contenders: ['everheap'] }, [
    ...atBothSizes('sorted-scale', 'sorted-get', '`get`'),
    ...atBothSizes('sorted-scale', 'sorted-seek', 'seek, and read 20 entries'),
  ]),
  table('Churning', { scenarios: ['churn'], contenders: ['everheap'], unit: 'bytes' }, [
    figure('churn', 'churn', 'each of {churnOperations} sets and deletes', { unit: 'time' }),
    figure('churn', 'churn-file-halfway', 'heap file, halfway'),
    figure('churn', 'churn-file', 'heap file, at the end'),
    figure('churn', 'churn-used', 'in use, at the end'),
  ]),
  paced(
    'bytes',
    'Bytes to the device, for each `set`',
    'bytes',
    figure('synced-bytes', 'paced-bytes-synced-200', '200 a second, each synced', { writing: 'durable' }),
  ),
  paced('cpu', 'CPU of all threads, for each `set`', 'time'),
  table('From a cold cache', PACED, [figure('cold', 'get-cold', 'each of the first {tenth} `get`s')]),
  hitRatios('synthetic', 'Synthetic traces', Object.entries(SYNTHETIC_TRACES)),
  table('A full cache', { part: 'caches', scenarios: ['cache-and-map'], contenders: ['everheap'] }, [
    figure('cache-hit', 'cache-hit', 'a `get` that hits', CACHES),
    figure('cache-hit', 'cache-map-get', "a map's `get`, with the same keys and values"),
    figure('cache-hit', 'cache-hit-over-get', "the hit's time over the map's", RATIO),
    figure('cache-set', 'cache-set', 'a `set` of a new key, which evicts', CACHES),
    figure('cache-set', 'cache-map-overwrite', "a map's `set` that overwrites"),
    figure('cache-set', 'cache-map-insert', "a map's `set` of a new key"),
    figure('cache-set', 'cache-set-over-overwrite', "the evicting `set`'s time over the map's that overwrites", RATIO),
    figure('cache-set', 'cache-set-over-insert', "the evicting `set`'s time over the map's of a new key", RATIO),
  ]),
  table(
    'From a write to another process',
    { part: 'watchers', scenarios: ['watch-delay'], contenders: ['everheap', 'redis'] },
    [figure('watch-delay', 'watch-median', 'the median'), figure('watch-delay', 'watch-p99', 'p99')],
  ),
  table(
    'An idle process, as a share of one core',
    { part: 'watchers', scenarios: ['idle-watchers'], contenders: ['everheap'], unit: 'percent', writing: undefined },
    [
      figure('watch-idle', 'idle-watched', '{idleWatchers} watchers'),
      figure('watch-idle', 'idle-unwatched', 'no watchers'),
    ],
  ),
  table(
    "A map's `set`, while another process watches",
    { part: 'watchers', scenarios: ['watched-sets'], contenders: ['everheap'] },
    [
      figure('watch-set', 'watched-set-nobody', 'nobody watches, {tenth} entries'),
      figure('watch-set', 'watched-set-other-map', '`watchAll` of another map'),
      figure('watch-set', 'watched-set-one-key', '`watch` of an untouched key of the same map'),
      figure('watch-set', 'watched-set-whole-map', '`watchAll` of the same map'),
    ],
  ),
].flat();

// Samples are collected by name, so two figures with one name would share their samples.
const repeated = FIGURES.find(({ name }, index) => FIGURES.findIndex((each) => each.name === name) !== index);
if (repeated) throw new Error(`Two figures are named '${repeated.name}'`);

const rowsOf = (part) => [...new Set(FIGURES.filter((each) => each.part === part).map(({ row }) => row))];
const ROWS_BY_PART = {
  stores: rowsOf('stores'),
  service: rowsOf('service'),
  synthetic: rowsOf('synthetic'),
  // Its figures follow from the files that a run is given.
  traces: ['traces'],
  caches: rowsOf('caches'),
  watchers: rowsOf('watchers'),
};

/** The figures of these rows, and of those that their targets compare with. */
function figuresFor({ rows, entries, traces }) {
  const sizes = sizesFor(entries);
  const needed = rows.includes('flush') ? [...rows, 'durable'] : rows;
  const fillIn = (title) => title.replace(/\{(\w+)\}/g, (_, size) => UNITS.count(sizes[size]));
  const fixed = FIGURES.map((each) => ({ ...each, title: fillIn(each.title) }));
  const files = traces.map((trace, index) => [`file-${index}`, trace]);
  return [...fixed, ...hitRatios('traces', 'Recorded traces', files)].filter(({ row }) => needed.includes(row));
}

module.exports = { ROWS_BY_PART, figuresFor };
