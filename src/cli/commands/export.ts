import { Option, type Command } from 'commander';
import { closing } from '../../common/closing';
import { Heap, type SortedKey } from '../../index';
import { Inspector } from '../../inspect';
import { define } from '../define';
import { noSuchMap } from '../names';
import { isTerminal, refuseTerminal, writeEach } from '../output';
import { Progress } from '../progress';
import { respCommands } from '../transfer/resp';
import { jsonLines } from '../transfer/rows';

interface ExportOptions {
  format: 'jsonl' | 'resp';
  prefix?: string;
}

function refuseName(file: string, name: string): never {
  return closing(Heap.open(file, { readOnly: true }), (heap) => noSuchMap(heap, file, name));
}

function exportMap(file: string, name: string, { format, prefix }: ExportOptions): void {
  if (format === 'resp') refuseTerminal('--format resp');
  else if (prefix !== undefined) throw new Error('--prefix is for --format resp');
  closing(Inspector.open(file), (inspector) => {
    const map = inspector.map<SortedKey>(name) ?? refuseName(file, name);
    closing(new Progress('Exporting', map.size), (progress) => {
      // Rows that scroll by are progress enough.
      const entries = isTerminal() ? map.entries() : progress.counting(map.entries());
      if (format === 'jsonl') writeEach(jsonLines(map.shape, entries));
      else writeEach(respCommands(map, entries, prefix ?? ''));
    });
  });
}

export function addExport(program: Command): void {
  const examples = [
    'everheap export app.heap users > users.jsonl',
    'everheap export app.heap users --format resp --prefix user: | redis-cli --pipe',
  ];
  const format = new Option('--format <format>', 'JSON Lines, or Redis commands');
  define(program, 'export', "write one committed state of a map's entries", ...examples)
    .argument('<file>', 'the heap, which may be in use')
    .argument('<map>', 'a map, a sorted map, a multimap or a cache')
    .addOption(format.choices(['jsonl', 'resp']).default('jsonl'))
    .option('--prefix <text>', 'put this before each Redis key')
    .action(exportMap);
}
