import type { Command } from 'commander';
import { printable, quote, salvage, type SalvagedName } from '../../inspect';
import { define } from '../define';
import { print, printJson } from '../output';

const MAX_NAMES = 20;

function describe({ name, kind, entries, lost }: SalvagedName): string {
  if (entries === undefined) return `${kind} ${quote(name)}`;
  const counted = `${kind} ${quote(name)}: ${entries} ${entries === 1 ? 'entry' : 'entries'}`;
  return lost === undefined ? `${counted}, of an unknown number` : counted;
}

function section(heading: string, lines: string[]): void {
  if (lines.length > 0) print([heading, ...lines.map((line) => `  ${printable(line)}`)].join('\n'));
}

function run(file: string, out: string, options: { json?: boolean }): void {
  const report = salvage(file, out);
  if (options.json) return printJson(report);
  const { names, blocks, losses, notes, repairs = [] } = report;
  const saved = names.slice(0, MAX_NAMES).map(describe);
  if (names.length > MAX_NAMES) saved.push(`other names: ${names.length - MAX_NAMES}`);
  if (blocks > 0) saved.push(`blocks and chunks, at their old pointers: ${blocks}`);
  print(`Wrote ${printable(out)}${losses.length === 0 ? '. No loss was found' : ''}`);
  section('Saved', saved);
  section('Repaired from the second copy', repairs);
  section('Not saved, or in doubt', losses);
  section('Notes', notes);
}

export function addSalvage(program: Command): void {
  const summary = 'copy what can be read of a damaged or unclean heap into a new one';
  define(program, 'salvage', summary, 'everheap salvage app.heap rescued.heap')
    .argument('<file>', 'the heap, which is left as it is')
    .argument('<out>', 'the new heap')
    .option('--json', 'print { names, blocks, losses, notes, repairs }')
    .action(run);
}
