import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { listNames } from '../../heap/collections';
import { Heap } from '../../index';
import { printable } from '../../inspect';
import { define } from '../define';
import { printJson, writeEach } from '../output';

/** A longer name pushes its own line to the right, and leaves the others alone. */
const WIDEST_COLUMN = 40;

function ls(file: string, options: { json?: boolean }): void {
  const names = closing(Heap.open(file, { readOnly: true }), listNames);
  if (options.json) return printJson(names.map(({ name, kind, size }) => ({ name, kind, size })));
  const longest = names.reduce((most, { name }) => Math.max(most, printable(name).length), 0);
  const width = Math.min(longest, WIDEST_COLUMN);
  writeEach(
    names.map(
      ({ name, kind, summary }) => `${printable(name).padEnd(width)}  ${kind.padEnd(9)}  ${printable(summary)}\n`,
    ),
  );
}

export function addLs(program: Command): void {
  define(program, 'ls', 'list the names in a heap, with their kinds and sizes', 'everheap ls app.heap')
    .argument('<file>', 'the heap, which may be in use')
    .option('--json', 'print an array of { name, kind, size }')
    .action(ls);
}
