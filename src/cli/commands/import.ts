import { Option, type Command } from 'commander';
import { closing } from '../../common/closing';
import { traitsOf } from '../../heap/collections';
import { Heap } from '../../index';
import { quote, shapeOf, type Shape } from '../../inspect';
import { define } from '../define';
import { BadInput } from '../json/bad-input';
import { print } from '../output';
import { Progress } from '../progress';
import { openCollection } from '../transfer/collection';
import { Input } from '../transfer/input';
import { RowReader, type Form } from '../transfer/row-reader';
import { PLAIN, type Row } from '../transfer/rows';

/** As ms since 1970, a smaller number is before March 1973. As seconds, it is before the year 5138. */
const LEAST_PLAUSIBLE_MS = 1e11;

interface Tally {
  stored: number;
  /** Those of the stored whose key was there, from before or from an earlier row. */
  again: number;
  expired: number;
  /** Those of the expired whose time is too early to have been meant as ms since 1970. */
  implausible: number;
  /** The entries, old or new, that a cache has evicted to make room. */
  evicted: number;
}

function forEachRow(input: Input, form: Form, label: string, visit: (row: Row) => void): void {
  closing(new Progress(label, input.size), (progress) => {
    const chunks = input.chunks((done) => progress.update(done));
    new RowReader(chunks, form, visit).run(input.name);
  });
}

/** A row that is alive in seconds and long expired in ms would be left out, and the import would seem to succeed. */
function refuseSeconds(expires: number, now: number): void {
  if (!(expires < LEAST_PLAUSIBLE_MS && expires <= now && expires * 1000 > now)) return;
  const meant = new Date(expires * 1000).toISOString();
  throw new BadInput(
    `"expires" is in ms since 1970, and ${expires} looks like seconds (${meant}). Multiply it by 1000`,
  );
}

/** Reads it all before the heap is touched, so bad text creates nothing and keeps nobody waiting. */
function check(input: Input, form: Form): Shape {
  let first: Shape | undefined;
  const now = Date.now();
  forEachRow(input, form, 'Checking', ({ shape, entry }) => {
    // One row that is for a sorted map makes a new map a sorted one, since the others fit in that too.
    if (!first || (traitsOf(shape).isSorted && !traitsOf(first).isSorted)) first = shape;
    if (entry?.expires !== undefined) refuseSeconds(entry.expires, now);
  });
  return first ?? PLAIN;
}

function store(heap: Heap, name: string, input: Input, form: Form, shapeIfNew: Shape): Tally {
  const collection = openCollection(heap, name, shapeOf(heap, name) ?? shapeIfNew);
  const tally = { stored: 0, again: 0, expired: 0, implausible: 0 };
  const evictionsBefore = collection.evictions?.() ?? 0;
  const now = Date.now();
  forEachRow(input, form, 'Importing', ({ shape, entry }) => {
    if (!entry) return;
    const { expires = Infinity } = entry;
    if (expires <= now) {
      if (expires < LEAST_PLAUSIBLE_MS) tally.implausible++;
      return void tally.expired++;
    }
    if (collection.put(shape, entry)) tally.again++;
    tally.stored++;
  });
  return { ...tally, evicted: (collection.evictions?.() ?? 0) - evictionsBefore };
}

function importInto(file: string, name: string, path: string, form: Form): void {
  const { stored, again, expired, implausible, evicted } = closing(new Input(path), (input) => {
    const shape = check(input, form);
    return closing(Heap.open(file), (heap) => heap.transaction(() => store(heap, name, input, form, shape)));
  });
  const parts = [`Imported ${stored} ${stored === 1 ? 'entry' : 'entries'} into ${quote(name)}`];
  if (stored + expired === 0) parts.push('the input holds none');
  if (again > 0) parts.push(`${again} had a key that was there already`);
  if (expired > 0) parts.push(`left out ${expired} that had expired`);
  if (evicted > 0) parts.push(`evicted ${evicted} to stay within its bounds`);
  if (stored === 0 && implausible > 0) {
    parts.push('"expires" is in ms since 1970, and these look like seconds, or like a time to live');
  }
  print(parts.join('; '));
}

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
