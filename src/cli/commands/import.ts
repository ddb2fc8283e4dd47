import { Option, type Command } from 'commander';
import { Heap } from '../../index';
import { quote, shapeOf, type Shape } from '../../inspect';
import { closing } from '../closing';
import { define } from '../define';
import { print } from '../output';
import { Progress } from '../progress';
import { openCollection } from '../transfer/collection';
import { Input } from '../transfer/input';
import { RowReader, type Form } from '../transfer/row-reader';
import { PLAIN, type Row } from '../transfer/rows';

interface Tally {
  stored: number;
  /** Those of the stored whose key was there, from before or from an earlier row. */
  again: number;
  expired: number;
}

function forEachRow(input: Input, form: Form, label: string, visit: (row: Row) => void): void {
  closing(new Progress(label, input.size), (progress) => {
    const chunks = input.chunks((done) => progress.update(done));
    new RowReader(chunks, form, visit).run(input.name);
  });
}

/** Reads it all before the heap is touched, so bad text creates nothing and keeps nobody waiting. */
function check(input: Input, form: Form): Shape {
  let first: Shape | undefined;
  forEachRow(input, form, 'Checking', (row) => (first ??= row.shape));
  return first ?? PLAIN;
}

function store(heap: Heap, name: string, input: Input, form: Form, shapeIfNew: Shape): Tally {
  const collection = openCollection(heap, name, shapeOf(heap, name) ?? shapeIfNew);
  const tally = { stored: 0, again: 0, expired: 0 };
  const now = Date.now();
  forEachRow(input, form, 'Importing', ({ shape, entry }) => {
    if (!entry) return;
    if ((entry.expires ?? Infinity) <= now) return void tally.expired++;
    if (collection.put(shape, entry)) tally.again++;
    tally.stored++;
  });
  return tally;
}

function importInto(file: string, name: string, path: string, form: Form): void {
  const { stored, again, expired } = closing(new Input(path), (input) => {
    const shape = check(input, form);
    return closing(Heap.open(file), (heap) => heap.transaction(() => store(heap, name, input, form, shape)));
  });
  const parts = [`Imported ${stored} ${stored === 1 ? 'entry' : 'entries'} into ${quote(name)}`];
  if (stored + expired === 0) parts.push('the input holds none');
  if (again > 0) parts.push(`${again} had a key that was there already`);
  if (expired > 0) parts.push(`left out ${expired} that had expired`);
  print(parts.join('; '));
}

/** Adds `everheap import`. */
export function addImport(program: Command): void {
  const examples = [
    'everheap import app.heap users users.jsonl',
    'everheap import app.heap cities cities.json --key id',
  ];
  const form = new Option('--form <form>', 'say what the input is, where it could be either');
  define(program, 'import', 'store entries from JSON or JSON Lines: all of them, or none', ...examples)
    .argument('<file>', 'the heap, which is created if need be')
    .argument('<map>', 'the map, likewise')
    .argument('<input>', 'rows of {"key":…,"value":…}, or one object of keys and values; - is standard input')
    .option('--key <field>', 'take any records, and store each under this field of it')
    .addOption(form.choices(['rows', 'object']).conflicts('key'))
    .action(importInto);
}
