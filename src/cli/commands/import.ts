import { InvalidArgumentError, Option, type Command } from 'commander';
import { quote } from '../../inspect';
import { define, positiveNumber } from '../define';
import { openInput } from '../import/input';
import type { ImportOptions, Outcome } from '../import/job';
import { importInThread } from '../import/thread';
import { print, warn } from '../output';

function summaryOf({ stored, again, expired, implausible, evicted, omissions }: Outcome, name: string): string {
  const parts = [`Imported ${stored} ${stored === 1 ? 'entry' : 'entries'} into ${quote(name)}`];
  if (stored + expired === 0) parts.push('the input holds none');
  if (again > 0) parts.push(`${again} had a key that was there already`);
  if (expired > 0) parts.push(`left out ${expired} that had expired`);
  parts.push(...omissions.map((omission) => `left out ${omission}`));
  if (evicted > 0) parts.push(`evicted ${evicted} to stay within its bounds`);
  if (stored === 0 && implausible > 0) {
    parts.push('"expires" is in ms since 1970, and these look like seconds, or like a time to live');
  }
  return parts.join('; ');
}

async function importInto(file: string, name: string, path: string, options: ImportOptions): Promise<void> {
  const outcome = await importInThread({ file, name, input: openInput(path), options });
  print(summaryOf(outcome, name));
  for (const hint of outcome.hints) warn(hint);
}

function readDelimiter(text: string): string {
  if (text === 'tab' || text === '\\t') return '\t';
  if (/^[^"\r\n\ufeff]$/.test(text)) return text;
  throw new InvalidArgumentError('It must be one character other than a quote, or the word tab.');
}

function readEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError('It must be the name of an encoding, such as windows-1252 or shift_jis.');
  }
}

export function addImport(program: Command): void {
  const examples = [
    'everheap import app.heap users users.csv --key id',
    'everheap import app.heap users users.jsonl --batch 1000',
    'everheap import app.heap cities reply.json --at data.cities --key id --sorted',
  ];
  const format = new Option('--format <format>', 'say what the input is, if its name and its start do not');
  const form = new Option('--form <form>', 'say what a JSON object is, where it could be either');
  define(program, 'import', 'store entries from CSV, TSV, JSON or JSON Lines, if all of them are good', ...examples)
    .argument('<file>', 'the heap, which is created if need be')
    .argument('<map>', 'the map, which is created if need be')
    .argument('<input>', 'a file, or - for standard input')
    .option('--key <name>', 'store each row of a table, or each JSON record, under this column or field')
    .option('--at <path>', 'take the array or object at this place inside a JSON object, such as data.users')
    .option('--batch <n>', 'commit after every n rows, so that other processes can go on meanwhile', positiveNumber)
    .option('--sorted', 'make a new map a sorted one')
    .addOption(format.choices(['csv', 'tsv', 'json', 'jsonl']))
    .addOption(form.choices(['rows', 'object']).conflicts('key'))
    .option('--delimiter <character>', 'say what separates the cells of a table', readDelimiter)
    .option('--encoding <name>', 'read text that is neither UTF-8 nor UTF-16, such as windows-1252', readEncoding)
    .action(importInto);
}
