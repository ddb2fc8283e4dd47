import type { Command } from 'commander';
import { Inspector } from '../../inspect';
import { closing } from '../closing';
import { define, wholeNumber } from '../define';
import { print, printJson } from '../output';

function dump(file: string, options: { json?: boolean; limit?: number }): void {
  closing(Inspector.open(file), (inspector) => {
    if (options.json) printJson(inspector.report());
    else print(inspector.dump());
  });
}

/** Adds `everheap dump`. */
export function addDump(program: Command): void {
  define(program, 'dump', 'show what a heap holds', 'everheap dump app.heap')
    .argument('<file>', 'the heap')
    .option('--json', 'print one JSON object')
    .option('--limit <n>', 'show so many entries of each name', wholeNumber)
    .action(dump);
}
