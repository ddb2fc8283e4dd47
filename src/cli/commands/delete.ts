import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { define } from '../define';
import { keyIn, keyTypeOption, readKey, reportAbsent, type KeyOptions } from '../keys';
import { openToChange } from '../names';

function remove(file: string, name: string, text: string, options: KeyOptions): void {
  const key = readKey(text, options);
  closing(Heap.open(file, { create: false }), (heap) => {
    const { shape, collection } = openToChange(heap, file, name);
    if (!collection.map.delete(keyIn(shape, key))) reportAbsent(collection, shape, text);
  });
}

export function addDelete(program: Command): void {
  const examples = ['everheap delete app.heap users ada', 'everheap delete app.heap digests 00ff --key-type hex'];
  define(program, 'delete', 'remove a key', ...examples)
    .argument('<file>', 'the heap')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .argument('<key>', 'the key')
    .addOption(keyTypeOption())
    .action(remove);
}
