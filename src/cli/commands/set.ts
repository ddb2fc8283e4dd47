import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { shapeOf } from '../../inspect';
import { define, wholeNumber } from '../define';
import { parseJson } from '../json/parser';
import { keyIn, keyTypeOption, readKey, type KeyOptions } from '../keys';
import { missingParts, removeUnused } from '../new-heap';
import { openCollection } from '../transfer/collection';
import { rowWith } from '../transfer/rows';

interface SetOptions extends KeyOptions {
  json?: boolean;
  ttl?: number;
}

function set(file: string, name: string, keyText: string, valueText: string, options: SetOptions): void {
  const expires = options.ttl === undefined ? undefined : Date.now() + options.ttl;
  const row = rowWith(readKey(keyText, options), undefined, options.json ? parseJson(valueText) : valueText, expires);
  const missing = missingParts(file);
  try {
    closing(Heap.open(file), (heap) =>
      heap.transaction(() => {
        const shape = shapeOf(heap, name) ?? row.shape;
        const entry = { ...row.entry, key: keyIn(shape, row.entry.key) };
        openCollection(heap, name, shape).put({ ...row.shape, keys: shape.keys }, entry);
      }),
    );
  } catch (error) {
    removeUnused(missing);
    throw error;
  }
}

export function addSet(program: Command): void {
  const examples = ['everheap set app.heap flags mode safe', `everheap set app.heap users ada '{"visits":1}' --json`];
  define(program, 'set', 'store a value, or add one to a key of a multimap', ...examples)
    .argument('<file>', 'the heap, which is created if need be')
    .argument('<map>', 'the map, which is created if need be')
    .argument('<key>', 'the key')
    .argument('<value>', 'the value, as a string')
    .addOption(keyTypeOption())
    .option('--json', 'read <value> as JSON')
    .option('--ttl <ms>', 'let the entry expire', wholeNumber)
    .action(set);
}
