import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { shapeOf } from '../../inspect';
import { define } from '../define';
import { noSuchMap } from '../names';
import { openCollection } from '../transfer/collection';

function clear(file: string, name: string): void {
  closing(Heap.open(file, { create: false }), (heap) => {
    // This is in no transaction, so that it also works on a full disk.
    openCollection(heap, name, shapeOf(heap, name) ?? noSuchMap(heap, file, name)).map.clear();
  });
}

export function addClear(program: Command): void {
  define(program, 'clear', 'remove all the entries of a map, and keep the map', 'everheap clear app.heap pages')
    .argument('<file>', 'the heap, which may be in use')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .action(clear);
}
