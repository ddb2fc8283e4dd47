import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { define } from '../define';
import { openToChange } from '../names';

function clear(file: string, name: string): void {
  closing(Heap.open(file, { create: false }), (heap) => {
    const { map } = openToChange(heap, file, name).collection;
    // Only outside a transaction does this work on a full disk.
    map.clear();
  });
}

export function addClear(program: Command): void {
  define(program, 'clear', 'remove all the entries of a map, and keep the map', 'everheap clear app.heap pages')
    .argument('<file>', 'the heap, which may be in use')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .action(clear);
}
