import { Option, type Command } from 'commander';
import { closing } from '../../common/closing';
import { traitsOf } from '../../heap/collections';
import { Heap, type SortedKey } from '../../index';
import { printable, shapeOf, type Shape } from '../../inspect';
import { define } from '../define';
import { stringify } from '../json/stringify';
import { keyIn, keyTypeOption, readKey, reportAbsent, type KeyOptions } from '../keys';
import { noSuchMap } from '../names';
import { print, refuseTerminal, write } from '../output';
import { openCollection, type Collection } from '../transfer/collection';
import { valueText } from '../transfer/rows';

interface GetOptions extends KeyOptions {
  json?: boolean;
  raw?: boolean;
}

function lookUp(heap: Heap, { map }: Collection, key: SortedKey): { value: unknown } | undefined {
  const value = map.get(key);
  if (value !== undefined) return { value };
  if (!map.has(key)) return undefined;
  // Undefined is also a value. Only a transaction tells it from a key that came between the two reads.
  return heap.transaction(() => (map.has(key) ? { value: map.get(key) } : undefined));
}

function show(shape: Shape, value: unknown, { json, raw }: GetOptions): void {
  if (raw) {
    if (typeof value === 'string' || value instanceof Uint8Array) return write(value);
    throw new Error('--raw is for a string or bytes, and this value is neither');
  }
  if (typeof value === 'string' && !json) write(`${value.replace(/[^\t\n]+/g, printable)}\n`);
  else print(traitsOf(shape).holdsSets ? stringify([...(value as Set<unknown>)]) : valueText(shape, value));
}

function get(file: string, name: string, text: string, options: GetOptions): void {
  if (options.raw) refuseTerminal('--raw');
  const given = readKey(text, options);
  const answer = closing(Heap.open(file, { readOnly: true }), (heap) => {
    const shape = shapeOf(heap, name) ?? noSuchMap(heap, file, name);
    const collection = openCollection(heap, name, shape);
    const found = lookUp(heap, collection, keyIn(shape, given));
    return found ? { shape, ...found } : reportAbsent(collection, shape, text);
  });
  if (answer) show(answer.shape, answer.value, options);
}

export function addGet(program: Command): void {
  const examples = ['everheap get app.heap users ada', 'everheap get app.heap orders 42 --key-type number'];
  define(program, 'get', "print a key's value: a string as text, and all else as JSON", ...examples)
    .argument('<file>', 'the heap')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .argument('<key>', 'the key')
    .addOption(keyTypeOption())
    .option('--json', 'print a string as JSON too')
    .addOption(new Option('--raw', 'write a string or bytes exactly, to a file or a pipe').conflicts('json'))
    .action(get);
}
