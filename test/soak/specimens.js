// Small heaps in each condition that `open` tells apart, as bytes that can be put back after every injury.
const { existsSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { Heap } = require('../../dist');
const { partsOf, takeStep } = require('../storage/roles/workload');

const SUFFIXES = ['', '-base', '-log', '-undo'];
/** Nothing may happen in the background, or the same seed would not give the same bytes. */
const QUIET = { flushInterval: 1e9 };

function capture(path) {
  const present = SUFFIXES.filter((suffix) => existsSync(path + suffix));
  return Object.fromEntries(present.map((suffix) => [suffix, readFileSync(path + suffix)]));
}

/** The files keep their inodes, so one that was left open is trusted if, and only if, `path` is where it was made. */
function restore(path, files) {
  for (const suffix of SUFFIXES) {
    if (files[suffix]) writeFileSync(path + suffix, files[suffix]);
    else rmSync(path + suffix, { force: true });
  }
}

function fill(heap, seed, from, to) {
  const parts = partsOf(heap);
  for (let step = from; step < to; step++) takeStep('heap', parts, seed, step, { small: true });
}

function addValues(heap) {
  const values = heap.map('values');
  const record = { name: 'ü', when: new Date(0), tags: new Set([1n]), nested: [[new Map([[1, -0]])]] };
  for (let key = 0; key < 40; key++) values.set(Uint8Array.of(key), { ...record, bytes: Buffer.alloc(key) });
  values.set(1n, Float64Array.of(1)).set('fleeting', null, { ttl: 1e12 });
}

/** The files when closed, and amid a transaction of so many changes. Landmarks are where named structures begin. */
function grow(path, durability, seed, changes) {
  const first = Heap.open(path, { ...QUIET, durability });
  fill(first, seed, 0, 1500);
  addValues(first);
  const landmarks = [...first.bindings()].filter(({ kind }) => kind !== 'block').map(({ ptr }) => ptr);
  first.close();
  const closed = capture(path);

  const heap = Heap.open(path, QUIET);
  heap.view(heap.findOrCreate('viewed', 100));
  // Some commits are in the log's file, and some only in its buffer.
  fill(heap, seed, 1500, 1560);
  heap.sync();
  fill(heap, seed, 1560, 1580);
  const open = heap.transaction(() => {
    fill(heap, seed, 1580, 1580 + changes);
    return capture(path);
  });
  heap.close();
  return { closed: { files: closed, landmarks }, open: { files: open, landmarks } };
}

function makeSpecimens(folder, seed) {
  const [logged, unlogged] = [`${folder}/logged`, `${folder}/unlogged`];
  const { closed, open } = grow(logged, 'periodic', seed, 20);
  return [
    { name: 'closed', path: `${folder}/closed`, ...closed, files: { '': closed.files[''] } },
    { name: 'closed, with side files', path: `${folder}/closed`, ...closed },
    { name: 'killed', path: logged, ...open },
    { name: 'killed, with no log', path: unlogged, ...grow(unlogged, 'process', seed, 400).open },
    { name: 'to be rebuilt', path: `${folder}/copy`, ...open },
  ];
}

module.exports = { SUFFIXES, makeSpecimens, restore };
