import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { define } from '../define';
import { noSuchName } from '../names';

function drop(file: string, name: string): void {
  closing(Heap.open(file, { create: false }), (heap) => {
    if (!heap.drop(name)) noSuchName(heap, file, name);
  });
}

export function addDrop(program: Command): void {
  define(program, 'drop', 'remove a name, and all that it holds', 'everheap drop app.heap old-users')
    .argument('<file>', 'the heap')
    .argument('<name>', 'a map of any kind, a block, a struct or an allocator')
    .action(drop);
}
