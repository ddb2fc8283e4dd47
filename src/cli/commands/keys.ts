import { isUtf8 } from 'node:buffer';
import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { traitsOf } from '../../heap/collections';
import { Heap, type SortedKey } from '../../index';
import { printable, shapeOf, type Shape } from '../../inspect';
import { define, wholeNumber } from '../define';
import { stringify } from '../json/stringify';
import { noSuchMap } from '../names';
import { warn, writeEach } from '../output';
import { openCollection, type Collection } from '../transfer/collection';

interface KeysOptions {
  prefix?: string;
  limit?: number;
  json?: boolean;
}

/** A tuple begins as its first element does. A number begins with no text. */
function beginsWith(key: SortedKey | undefined, prefix: string): boolean {
  if (Array.isArray(key)) return beginsWith(key[0], prefix);
  if (typeof key === 'string') return key.startsWith(prefix);
  return key instanceof Uint8Array && Buffer.from(prefix).equals(key.subarray(0, Buffer.byteLength(prefix)));
}

function* keysWith({ map }: Collection, shape: Shape, prefix: string): Generator<SortedKey> {
  if (!traitsOf(shape).isSorted) {
    for (const key of map.keys()) if (beginsWith(key, prefix)) yield key;
    return;
  }
  // In a sorted map they lie in four runs, so the other keys need not be read.
  const bytes = Buffer.from(prefix);
  yield* map.keys({ prefix: bytes });
  yield* map.keys({ prefix });
  for (const range of [{ gte: [bytes], lt: [''] }, { gte: [prefix] }]) {
    for (const key of map.keys(range)) {
      if (!beginsWith(key, prefix)) break;
      yield key;
    }
  }
}

/** The key as `get` takes it, given the right --key-type. */
function keyText(key: SortedKey, shape: Shape): string {
  if (Array.isArray(key)) return stringify(key);
  if (!(key instanceof Uint8Array)) return String(key);
  return Buffer.from(key).toString(shape.keys !== undefined && isUtf8(key) ? 'utf8' : 'hex');
}

function* lines(collection: Collection, shape: Shape, options: KeysOptions): Generator<string> {
  const { prefix, json } = options;
  let left = options.limit ?? Infinity;
  if (left === 0) return;
  let isEmpty = true;
  for (const key of prefix ? keysWith(collection, shape, prefix) : collection.map.keys()) {
    yield `${printable(json ? stringify(key) : keyText(key, shape))}\n`;
    if (--left === 0) return;
    isEmpty = false;
  }
  if (isEmpty && prefix?.startsWith('[') && traitsOf(shape).isSorted) {
    warn('no key matches. For tuples, give --prefix the start of their first element, without brackets or quotes');
  }
}

function keys(file: string, name: string, options: KeysOptions): void {
  closing(Heap.open(file, { readOnly: true }), (heap) => {
    const shape = shapeOf(heap, name) ?? noSuchMap(heap, file, name);
    writeEach(lines(openCollection(heap, name, shape), shape, options));
  });
}

export function addKeys(program: Command): void {
  define(program, 'keys', "print a map's keys, one on each line", 'everheap keys app.heap users --prefix a --limit 20')
    .argument('<file>', 'the heap, which may be in use')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .option('--prefix <text>', 'print only the keys that begin with this text, and tuples whose first element does')
    .option('--limit <n>', 'stop after so many keys', wholeNumber)
    .option('--json', 'print each key as JSON, which also shows its type')
    .action(keys);
}
