// A wrapper is an object that holds the data in one of its fields, such as {"users":[…]}.
import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { hintFor, listed } from '../hints';
import type { Parser } from './parser';
import { isObject } from './tags';

const MOST_PATHS_KEPT = 100;
const DEEPEST_SEARCH = 4;
/** An object with a few objects in it is more likely one record than a collection. */
const LEAST_FIELDS = 10;

/**
 * Reads one wrapper, and pauses with the parser before the value at `path`, which the caller reads. All else is passed
 * over without being kept. A field's name may have dots in it.
 */
export function* pauseAt(parser: Parser, path: string): Generator<void> {
  const others: string[] = [];
  let isFound = false;
  function* walk(prefix: string): Generator<void> {
    if (parser.peek() !== '{') return parser.skip();
    for (let more = parser.open('}'); more; more = parser.next('}')) {
      const here = prefix + parser.name();
      if (here === path) {
        isFound = true;
        yield;
        continue;
      }
      if (others.length < MOST_PATHS_KEPT) others.push(here);
      if (path.startsWith(`${here}.`)) yield* walk(`${here}.`);
      else parser.skip();
    }
  }
  if (parser.peek() === '[') throw new BadInput('--at names a field of an object, and this is an array. Leave it out');
  if (parser.peek() !== '{') throw parser.expected('{');
  yield* walk('');
  if (isFound) return;
  const fields = others.length > 0 ? `It has ${listed(others)}` : 'It is empty';
  throw new BadInput(`the object has no field ${quote(path)} for --at. ${hintFor(path, others, fields)}`);
}

/** Records that lie together inside a value. */
export interface Records {
  path: string;
  count: number;
}

export function larger(one: Records | undefined, other: Records | undefined): Records | undefined {
  return (other?.count ?? 0) > (one?.count ?? 0) ? other : one;
}

/** The largest array or object of records in this value, which is itself at `path`. */
export function recordsIn(value: unknown, path: string | undefined, depth = 0): Records | undefined {
  if (Array.isArray(value)) {
    return path !== undefined && value.length > 1 && value.every(isObject) ? { path, count: value.length } : undefined;
  }
  if (!isObject(value) || depth === DEEPEST_SEARCH) return undefined;
  const names = Object.keys(value);
  if (path !== undefined && names.length >= LEAST_FIELDS && names.every((name) => isObject(value[name]))) {
    return { path, count: names.length };
  }
  return names.reduce<Records | undefined>(
    (largest, name) => larger(largest, recordsIn(value[name], pathTo(path, name), depth + 1)),
    undefined,
  );
}

export function pathTo(path: string | undefined, name: string): string {
  return path === undefined ? name : `${path}.${name}`;
}

/** The option that would import them, as it is typed. */
export function optionFor({ path }: Records): string {
  return `--at ${/^\w[\w.-]*$/.test(path) ? path : quote(path)}`;
}
