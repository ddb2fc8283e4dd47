import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap } from '../../index';
import { define } from '../define';
import { print, printJson } from '../output';

function stats(file: string, options: { json?: boolean }): void {
  const figures = closing(Heap.open(file, { readOnly: true }), (heap) => heap.stats());
  if (options.json) return printJson(figures);
  const lines = Object.entries(figures).map(([name, value]) => `${name.padEnd(17)}${value}`);
  print(lines.join('\n'));
}

export function addStats(program: Command): void {
  define(program, 'stats', "print a heap's size, use and counters", 'everheap stats app.heap --json')
    .argument('<file>', 'the heap')
    .option('--json', 'print one JSON object')
    .action(stats);
}
