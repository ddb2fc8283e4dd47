import type { Command } from 'commander';
import { compact, printable, quote, type Pin } from '../../inspect';
import { define } from '../define';
import { print, printJson } from '../output';

const count = (number: number): string => number.toLocaleString('en-US');

function describe({ ptr, size, names, allocator, freeBytes }: Pin): string {
  const what = allocator === undefined ? 'block' : 'chunk';
  const named = names.length > 0 ? `${what} ${names.map(quote).join(', ')}` : `unnamed ${what}`;
  const from = allocator === undefined ? '' : `, of the allocator ${quote(allocator)}`;
  const where = `The ${named} at ${ptr} (${count(size)} bytes${from})`;
  return `${where} cannot move, and keeps the file long: ${count(freeBytes)} bytes before it are free.`;
}

function run(file: string, options: { json?: boolean }): void {
  const report = compact(file);
  if (options.json) return printJson(report);
  print(`${printable(file)}: ${count(report.bytesBefore)} bytes before, ${count(report.bytesAfter)} now`);
  if (report.expired > 0) print(`Expired entries removed: ${count(report.expired)}`);
  if (report.pin) print(describe(report.pin));
}

export function addCompact(program: Command): void {
  define(program, 'compact', 'give disk space back, and erase what was deleted', 'everheap compact app.heap')
    .argument('<file>', 'the heap, which nothing else may have open')
    .option('--json', 'print { bytesBefore, bytesAfter, expired, pin }')
    .action(run);
}
