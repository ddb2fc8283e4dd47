// Every line of the tables: which row selects it, which scenario measures it, and for whom.

const { STORES } = require('../scenarios');
const { sizesFor } = require('../workload/sizes');
const { UNITS } = require('./units');

const ON_DISK = ['everheap', 'lmdb', 'sqlite', 'level'];
const FAST_READERS = ['everheap', 'map', 'lmdb'];
// LevelDB allows one process only.
const SHAREABLE = ['everheap', 'lmdb', 'sqlite'];

// In a title, {name} is that size from workload/sizes.js. `writing` picks the promise that is shown beside a figure.
// A `chart` gives the figure a panel with that heading.
function figure(row, name, title, details) {
  return { row, name, title, ...details };
}

function table(heading, defaults, figures) {
  const common = { heading, unit: 'time', writing: 'set', scenarios: ['strings'], contenders: STORES };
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

const FIGURES = [
  table('Reading', {}, [
    figure('get', 'get', '`get`, by new key strings', { chart: 'get' }),
    figure('get', 'get-same-keys', '`get`, by the strings that were loaded', { contenders: FAST_READERS }),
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
    figure('written', 'written-durable', 'written per synced commit', { writing: 'durable' }),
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
].flat();

const ROW_NAMES = [...new Set(FIGURES.map(({ row }) => row))];

/** The figures of these rows, and of those that their targets compare with. */
function figuresFor(rows, entries) {
  const sizes = sizesFor(entries);
  const needed = rows.includes('flush') ? [...rows, 'durable'] : rows;
  const fillIn = (title) => title.replace(/\{(\w+)\}/g, (_, size) => UNITS.count(sizes[size]));
  return FIGURES.filter(({ row }) => needed.includes(row)).map((each) => ({ ...each, title: fillIn(each.title) }));
}

module.exports = { ROW_NAMES, figuresFor };
