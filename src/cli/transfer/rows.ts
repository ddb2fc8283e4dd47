// A row is {"key":…,"value":…}, plus "expires" where set. Tags of its own tell what sort of map it came from, so that
// an import can make the same sort: "codec", "members", "sortedmap" or a cache's limits on the row itself, and "empty"
// for a map with no row to tell it.
import { isDeepStrictEqual } from 'node:util';
import { MAP_KINDS, needsLimits, traitsOf } from '../../heap/collections';
import type { CacheLimits, Key, SortedKey } from '../../index';
import { printable, quote, type Entry, type Shape } from '../../inspect';
import { BadInput } from '../bad-input';
import { revive } from '../json/revive';
import { stringify } from '../json/stringify';
import { fromBase64, isObject, isTag, tag, TAG, type JsonObject } from '../json/tags';

const ROW_FIELDS = ['key', 'value', 'expires'];
export const PLAIN: Shape = { kind: 'map' };
const SORTED = 'sortedmap';
const CACHE = 'cache';
const LIMITS = ['maxEntries', 'maxBytes', 'ttl'];

const ZONED_TIME = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:?\d\d)$/;

/** An entry to be stored, and the sort of map that it is for. */
export interface Row {
  shape: Shape;
  /** Absent if the row only tells the shape. */
  entry?: Entry<SortedKey>;
}

/** A key or a value, and the codec that made its bytes. */
type Part = [content: unknown, codec?: string];

function partText(content: unknown, codec: string | undefined): string {
  if (codec === undefined) return stringify(content);
  return JSON.stringify({ [TAG]: 'codec', name: codec, value: (content as Buffer).toString('base64') });
}

export function valueText(shape: Shape, value: unknown): string {
  if (!traitsOf(shape).holdsSets) return partText(value, shape.values);
  return tag('members', stringify([...(value as Set<Key>)]));
}

/** The lines of an export. The escapes of `printable` are those of JSON, so they change no value. */
export function* jsonLines(shape: Shape, entries: Iterable<Entry<SortedKey>>): Generator<string> {
  const kindTag = shape.limits ? { [CACHE]: shape.limits } : traitsOf(shape).isSorted && SORTED;
  const rowTag = kindTag ? `,"${TAG}":${JSON.stringify(kindTag)}` : '';
  let isEmpty = true;
  for (const { key, value, expires } of entries) {
    const expiry = expires === undefined ? '' : `,"expires":${stringify(expires)}`;
    yield `${printable(`{"key":${partText(key, shape.keys)},"value":${valueText(shape, value)}${expiry}${rowTag}}`)}\n`;
    isEmpty = false;
  }
  if (isEmpty && !isDeepStrictEqual(shape, PLAIN)) yield `${printable(JSON.stringify({ [TAG]: 'empty', ...shape }))}\n`;
}

export function checkKey(key: unknown, what = 'the key'): Key {
  if (typeof key === 'string' || typeof key === 'number' || typeof key === 'bigint') return key;
  if (key instanceof Uint8Array) return key;
  throw new BadInput(`${what} must be a string, a number, a bigint or bytes, not ${quote(stringify(key))}`);
}

function codecName(json: unknown): string {
  if (typeof json === 'string') return json;
  throw new BadInput("a codec's name must be a string");
}

function partFrom(json: unknown): Part {
  return isTag(json, 'codec') ? [fromBase64(json.value), codecName(json.name)] : [revive(json)];
}

export function keyFrom(json: unknown): [key: SortedKey, codec?: string] {
  const [key, codec] = partFrom(json);
  if (!Array.isArray(key)) return [checkKey(key), codec];
  return [Array.from(key, (element) => checkKey(element, 'an element of a tuple')), codec];
}

/** `keys` is the codec of the key. A row whose key is a tuple is for a sorted map, whether or not it says so. */
export function rowWith(
  key: SortedKey,
  keys: string | undefined,
  json: unknown,
  expires?: number,
  isSorted = Array.isArray(key),
): Required<Row> {
  if (isSorted) checkSortedKey(key, keys);
  if (isTag(json, 'members')) {
    if (isSorted) throw new BadInput("this row has a multimap's values, and a sorted map's key");
    if (!Array.isArray(json.value)) throw new BadInput('the value of a members tag must be an array');
    return { shape: { kind: 'multimap', keys }, entry: { key, value: revive(json.value), expires } };
  }
  const [value, values] = partFrom(json);
  return { shape: { kind: isSorted ? SORTED : 'map', keys, values }, entry: { key, value, expires } };
}

function checkSortedKey(key: SortedKey | undefined, codec: string | undefined): void {
  if (codec !== undefined) throw new BadInput('a sorted map has no codec for its keys');
  if ([key].flat().includes(NaN)) throw new BadInput('a key of a sorted map cannot be NaN');
}

function expiryFrom(json: unknown): number | undefined {
  if (json === undefined || json === null) return undefined;
  if (typeof json === 'number') return json;
  if (typeof json === 'string' && /^\d{13}$/.test(json)) return Number(json);
  const [text, day] = (typeof json === 'string' && ZONED_TIME.exec(json)) || [];
  // Date.parse takes the 30th of February for a day in March.
  if (text && new Date(day!).toJSON()?.startsWith(day!) && !Number.isNaN(Date.parse(text))) return Date.parse(text);
  throw new BadInput('"expires" must be ms since 1970, or a time with its zone, such as "2026-01-31T12:00:00Z"');
}

function limitsFrom(json: unknown): CacheLimits {
  const isLimit = ([name, value]: [string, unknown]): boolean =>
    LIMITS.includes(name) &&
    typeof value === 'number' &&
    (name === 'ttl' ? value >= 0 : Number.isInteger(value) && value > 0);
  if (isObject(json) && Object.entries(json).every(isLimit) && (json.maxEntries || json.maxBytes)) return json;
  throw new BadInput('the limits of a cache must be "maxEntries" or "maxBytes" or both, above 0, and perhaps "ttl"');
}

/** An export says of each entry when it expires. One that does not must not get the cache's default ttl. */
function forCache({ shape, entry }: Required<Row>, limits: unknown): Row {
  if (traitsOf(shape).isSorted || traitsOf(shape).holdsSets) throw new BadInput('this row does not suit a cache');
  return {
    shape: { ...shape, kind: CACHE, limits: limitsFrom(limits) },
    entry: { ...entry, expires: entry.expires ?? Infinity },
  };
}

function shapeFrom({ kind, keys, values, limits }: JsonObject): Shape {
  if (!MAP_KINDS.includes(kind as Shape['kind'])) {
    throw new BadInput(`the kind of an empty tag must be ${MAP_KINDS.map(quote).join(' or ')}`);
  }
  const [keyCodec, valueCodec] = [keys, values].map((name) => (name === undefined ? name : codecName(name)));
  const shape = { kind, keys: keyCodec } as Shape;
  if (traitsOf(shape).isSorted) checkSortedKey(undefined, keyCodec);
  if (needsLimits(shape)) shape.limits = limitsFrom(limits);
  return { ...shape, values: traitsOf(shape).holdsSets ? undefined : valueCodec };
}

export function isRowField(name: string, json: unknown): boolean {
  return ROW_FIELDS.includes(name) || (name === TAG && (json === SORTED || (isObject(json) && CACHE in json)));
}

/** `advice` ends the message if the JSON is no row at all. */
export function rowFrom(json: unknown, advice = ''): Row {
  if (!isObject(json)) throw new BadInput('a row must be an object, {"key":…,"value":…}');
  if (json[TAG] === 'empty') return { shape: shapeFrom(json) };
  const missing = ['key', 'value'].find((name) => !Object.hasOwn(json, name));
  if (missing) throw new BadInput(`the row has no "${missing}"${advice}`);
  const unknown = Object.keys(json).find((name) => !isRowField(name, json[name]));
  if (unknown !== undefined) throw new BadInput(`the row has the unknown field ${quote(unknown)}${advice}`);
  const [key, codec] = keyFrom(json.key);
  const kindTag = json[TAG];
  const row = rowWith(key, codec, json.value, expiryFrom(json.expires), kindTag === SORTED || Array.isArray(key));
  return isObject(kindTag) ? forCache(row, kindTag[CACHE]) : row;
}
