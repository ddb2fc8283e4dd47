import { Option, type Command } from 'commander';
import { Inspector } from '../../inspect';
import { closing } from '../closing';
import { define } from '../define';
import { isTerminal, refuseTerminal, writeEach } from '../output';
import { Progress } from '../progress';
import { noSuchMap } from '../transfer/collection';
import { respCommands } from '../transfer/resp';
import { jsonLines } from '../transfer/rows';

interface Options {
  format: 'jsonl' | 'resp';
  prefix?: string;
}

function exportMap(file: string, name: string, { format, prefix }: Options): void {
  if (format === 'resp') refuseTerminal('--format resp');
  else if (prefix !== undefined) throw new Error('--prefix is for --format resp');
  closing(Inspector.open(file), (inspector) => {
    const map = inspector.map(name);
    if (!map) throw noSuchMap(file, name);
    closing(new Progress('Exporting', map.size), (progress) => {
      // Rows that scroll by are progress enough.
      const entries = isTerminal() ? map.entries() : progress.counting(map.entries());
      if (format === 'jsonl') writeEach(jsonLines(map.shape, entries));
      else writeEach(respCommands(map.shape, entries, map.has, prefix ?? ''));
    });
  });
}

/** Adds `everheap export`. */
export function addExport(program: Command): void {
  const examples = [
    'everheap export app.heap users > users.jsonl',
    'everheap export app.heap users --format resp --prefix user: | redis-cli --pipe',
  ];
  define(program, 'export', "write one committed state of a map's entries", ...examples)
    .argument('<file>', 'the heap, which may be in use')
    .argument('<map>', 'a map or a multimap')
    .addOption(
      new Option('--format <format>', 'JSON Lines, or Redis commands').choices(['jsonl', 'resp']).default('jsonl'),
    )
    .option('--prefix <text>', 'put this before each Redis key')
    .action(exportMap);
}
