import type { Command } from 'commander';
import { Heap } from '../../index';
import { define } from '../define';
import { print } from '../output';

async function backup(file: string, out: string, options: { overwrite?: boolean }): Promise<void> {
  const heap = Heap.open(file, { readOnly: true });
  try {
    await heap.backup(out, { overwrite: options.overwrite ?? false });
  } finally {
    heap.close();
  }
  print(`Wrote ${out}`);
}

export function addBackup(program: Command): void {
  define(program, 'backup', 'copy one committed state into one file', 'everheap backup app.heap monday.heap')
    .argument('<file>', 'the heap, which may be in use')
    .argument('<out>', 'the copy')
    .option('--overwrite', 'replace a heap that is at <out>')
    .action(backup);
}
