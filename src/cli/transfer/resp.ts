// Redis commands, as `redis-cli --pipe` takes them: each an array of byte strings.
import { canBeKeyOf, traitsOf } from '../../heap/collections';
import type { Key, SortedKey } from '../../index';
import { quote, type Entry, type InspectedMap } from '../../inspect';
import { stringify } from '../json/stringify';

const MEMBERS_PER_COMMAND = 1000;

type Argument = string | Uint8Array;

/** Redis has only byte strings. What is neither text, a number nor bytes goes as its JSON. */
function argumentFor(value: unknown): Argument {
  if (value instanceof Uint8Array || (typeof value === 'string' && value.isWellFormed())) return value;
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : stringify(value);
}

/** A command is one piece of output, so that an export which stops early ends between two commands. */
function command(...parts: Argument[]): Argument {
  const pieces: Argument[] = [`*${parts.length}\r\n`];
  for (const part of parts) pieces.push(`$${Buffer.byteLength(part)}\r\n`, part, '\r\n');
  if (parts.every((part) => typeof part === 'string')) return pieces.join('');
  return Buffer.concat(pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)));
}

/** 1, 1n and '1' are one key to Redis, where the last would replace the others. A string is found from their side. */
function refuseCollision(key: SortedKey, has: (key: Key) => boolean): void {
  if (typeof key === 'string' && key.isWellFormed()) return;
  const bytes = Buffer.from(argumentFor(key));
  const text = bytes.toString();
  const candidates: Key[] = [text, bytes, Number(text), ...(/^-?\d+$/.test(text) ? [BigInt(text)] : [])];
  const isOther = (other: Key): boolean =>
    typeof key === 'string' || Array.isArray(key) ? other !== key : typeof other !== typeof key;
  if (candidates.some((other) => isOther(other) && bytes.equals(Buffer.from(argumentFor(other))) && has(other))) {
    throw new Error(`two keys of different types would both be ${quote(text)} in Redis. Delete or rename one`);
  }
}

/** SET for each entry of a map or a sorted map, and SADD for each of a multimap. */
export function* respCommands(
  map: InspectedMap<SortedKey>,
  entries: Iterable<Entry<SortedKey>>,
  prefix: string,
): Generator<Argument> {
  const { holdsSets } = traitsOf(map.shape);
  const has = (key: Key): boolean => canBeKeyOf(map.shape, key) && map.has(key);
  for (const { key, value, expires } of entries) {
    refuseCollision(key, has);
    const bare = argumentFor(key);
    const name = typeof bare === 'string' ? prefix + bare : Buffer.concat([Buffer.from(prefix), bare]);
    if (!holdsSets) {
      const expiry = expires === undefined ? [] : ['PXAT', `${Math.min(Math.ceil(expires), Number.MAX_SAFE_INTEGER)}`];
      yield command('SET', name, argumentFor(value), ...expiry);
      continue;
    }
    const parts = Array.from(value as Set<Key>, argumentFor);
    for (let at = 0; at < parts.length; at += MEMBERS_PER_COMMAND) {
      yield command('SADD', name, ...parts.slice(at, at + MEMBERS_PER_COMMAND));
    }
  }
}
