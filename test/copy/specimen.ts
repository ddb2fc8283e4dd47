import { createHash } from 'node:crypto';
import { closeSync, openSync, readdirSync, readFileSync, writeSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { spawnSync } from 'node:child_process';
import { pointerOf, struct, text } from '../../src';
import { randomInts } from '../support/seed';

export const PAGE = 4096;
export const CLI = join(__dirname, '..', '..', 'dist', 'cli', 'main.js');

const Job = struct({ id: 'u32', title: text(16), next: 'ptr' });
const json = {
  name: 'json',
  encode: (value) => Buffer.from(JSON.stringify(value)),
  decode: (bytes) => JSON.parse(Buffer.from(bytes).toString()),
};
const ALLOCATORS = {
  fixed: (heap) => heap.cachedAllocator('fixed', { chunkSize: 40, chunks: 300 }),
  cascade: (heap) => heap.cascadedAllocator('cascade', { chunkSize: 64, chunks: 8 }),
  sizes: (heap) => heap.multiSizeAllocator('sizes', { chunkSize: 16, chunks: 32, minChunks: 2 }),
};

export function everheap(...args) {
  return spawnSync(process.execPath, [CLI, ...args], { encoding: 'utf8' });
}

/** Gives a heap one of everything, among holes. Returns its live blocks and chunks, each with its source's name. */
export function furnish(heap, random = randomInts()) {
  const sources = { heap, ...Object.fromEntries(Object.entries(ALLOCATORS).map(([name, open]) => [name, open(heap)])) };
  const plain = heap.map('plain');
  const coded = heap.map('coded', { keys: json, values: json });
  const pooled = heap.map('pooled', { allocator: sources.cascade });
  const tags = heap.multiMap('tags');
  const sorted = heap.sortedMap('sorted', { values: json });
  heap.map('empty');
  heap.sortedMap('empty sorted');
  const blocks = new Map();
  const allocate = (source, size, options) => {
    const ptr = sources[source].malloc(size, ...(options ? [options] : []));
    heap.write(ptr, Buffer.alloc(size, `block ${ptr};`));
    blocks.set(ptr, source);
    return ptr;
  };
  for (let step = 0; step < 600; step++) {
    plain.set(
      [`key ${step}`, step, BigInt(step), Buffer.from(`${step}`)][step % 4],
      { step, at: new Date(step) },
      { ttl: step % 3 ? undefined : 1e9 },
    );
    coded.set({ step }, ['value', step]);
    pooled.set(step, `pooled ${step}`);
    sorted.set([`user ${step % 7}`, step], { step }, { ttl: step % 3 ? undefined : 1e9 });
    tags.add(step % 2 ? `few ${step % 200}` : `many ${step % 10}`, step);
    if (step % 3 === 0) allocate('heap', random(2) ? random(40) : random(3000));
    if (step % 5 === 0) allocate(['fixed', 'cascade', 'sizes'][step % 3], 1 + random(step % 3 === 2 ? 300 : 40));
  }
  for (const [ptr, source] of blocks) if (random(2) && blocks.delete(ptr)) sources[source].free(ptr);
  for (let step = 0; step < 600; step += 2) pooled.delete(step);
  sorted.deleteRange({ prefix: ['user 3'] });
  heap.bind('aligned', allocate('heap', 100, { align: 4096 }));
  for (const size of [10, 2000]) heap.bind('twice', allocate('heap', size), { duplicates: true });
  heap.bind('chunk', allocate('fixed', 8));
  const job = Object.assign(heap.findOrCreate('job', Job), { id: 7, title: 'seven' });
  blocks.set(pointerOf(job), 'heap');
  return blocks;
}

/** All that a user can see of what `furnish` made. */
export function contentsOf(heap, blocks) {
  const [plain, sorted] = [heap.map('plain'), heap.sortedMap('sorted', { values: json })];
  return {
    names: Array.from(heap.bindings(), ({ name, kind, ptr }) => [
      name,
      kind,
      blocks.has(ptr) && /block|struct/.test(kind) && ptr,
    ]),
    plain: new Map(Array.from(plain, ([key, value]) => [`${typeof key} ${key}`, [value, plain.expiresAt(key)]])),
    coded: new Map(Array.from(heap.map('coded', { keys: json, values: json }), ([key, value]) => [key.step, value])),
    pooled: new Map(heap.map('pooled', { allocator: ALLOCATORS.cascade(heap) })),
    sorted: Array.from(sorted, ([key, value]) => [key, value, sorted.expiresAt(key)]),
    tags: new Map(heap.multiMap('tags')),
    title: heap.findOrCreate('job', Job).title,
    blocks: Array.from(blocks.keys(), (ptr) => heap.read(ptr)),
  };
}

/** Each block goes back only to the allocator that gave it. */
export function freeAll(heap, blocks) {
  for (const name of ['aligned', 'twice', 'twice', 'chunk', 'job']) heap.unbind(name);
  for (const [ptr, source] of blocks) (ALLOCATORS[source]?.(heap) ?? heap).free(ptr);
}

export function filesOf(path) {
  const names = readdirSync(dirname(path)).filter((name) => name.startsWith(basename(path)));
  return names.map((name) => join(dirname(path), name));
}

export function digestsOf(path) {
  return filesOf(path).map((file) => [file, createHash('sha1').update(readFileSync(file)).digest('hex')]);
}

export function overwrite(path, offset, bytes = Buffer.alloc(PAGE)) {
  const fd = openSync(path, 'r+');
  writeSync(fd, bytes, 0, bytes.length, offset);
  closeSync(fd);
}
