import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { shapeOf } from '../../inspect';
import { define } from '../define';
import { noSuchMap } from '../names';
import { openCollection } from '../transfer/collection';

function clear(file: string, name: string): void {
  closing(Heap.open(file, { create: false }), (heap) => {
    // The transaction keeps the map from being dropped after the look, in which case opening would create it again.
    const { map } = heap.transaction(() =>
      openCollection(heap, name, shapeOf(heap, name) ?? noSuchMap(heap, file, name)),
    );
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
