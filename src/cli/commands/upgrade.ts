import type { Command } from 'commander';
import { printable, upgrade } from '../../inspect';
import { define } from '../define';
import { print, printJson } from '../output';

function run(file: string, options: { json?: boolean }): void {
  const report = upgrade(file);
  if (options.json) return printJson(report);
  const outcome = report.upgraded
    ? 'it now has checksums. Version 1.0 of everheap can no longer open it'
    : 'it has checksums already, and was left as it is';
  print(`${printable(file)}: ${outcome}`);
}

export function addUpgrade(program: Command): void {
  define(program, 'upgrade', 'add checksums to a heap that version 1.0 has made', 'everheap upgrade app.heap')
    .argument('<file>', 'the heap, which nothing else may have open')
    .option('--json', 'print { upgraded, bytesBefore, bytesAfter }')
    .action(run);
}
