// How a key is named on the command line.
import { Option } from 'commander';
import { canBeKeyOf, traitsOf } from '../heap/collections';
import type { SortedKey } from '../index';
import { quote, type Shape } from '../inspect';
import { parseJson } from './json/parser';
import { ExitCode } from './exit';
import { warn } from './output';
import type { Collection } from './transfer/collection';
import { keyFrom } from './transfer/rows';

const NUMBER = /^(-?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|Infinity)|NaN)$/;

/** Each gives undefined for a text that is not of its type. */
const READERS = {
  string: (text: string) => text,
  number: (text: string) => (NUMBER.test(text) ? Number(text) : undefined),
  bigint: (text: string) => (/^-?\d+$/.test(text) ? BigInt(text) : undefined),
  hex: (text: string) => (/^([\da-f]{2})*$/i.test(text) ? Buffer.from(text, 'hex') : undefined),
  json: (text: string) => keyFrom(parseJson(text))[0],
} satisfies Record<string, (text: string) => SortedKey | undefined>;

export interface KeyOptions {
  keyType: keyof typeof READERS;
}

export function keyTypeOption(): Option {
  return new Option('--key-type <type>', 'how to read <key>').choices(Object.keys(READERS)).default('string');
}

export function readKey(text: string, { keyType }: KeyOptions): SortedKey {
  const key = READERS[keyType](text);
  if (key === undefined) throw new Error(`the key ${quote(text)} cannot be read as --key-type ${keyType}`);
  return key;
}

/** The keys of a map with a codec for them are bytes, for which a string stands as its UTF-8. */
export function keyIn({ keys }: Shape, key: SortedKey): SortedKey {
  if (keys === undefined || key instanceof Uint8Array) return key;
  if (typeof key === 'string') return Buffer.from(key);
  throw new Error(`this map's keys are the bytes of the codec ${quote(keys)}. Give them with --key-type hex`);
}

function isTupleIn(map: Collection['map'], shape: Shape, text: string): boolean {
  try {
    return traitsOf(shape).isSorted && text.startsWith('[') && map.has(READERS.json(text));
  } catch {
    // It is no tuple, and only a hint depends on that.
    return false;
  }
}

/** Says that a key is not there, and whether it is there as another type. */
export function reportAbsent({ map }: Collection, shape: Shape, text: string): void {
  const types = shape.keys === undefined ? (['string', 'number', 'bigint', 'hex'] as const) : (['hex'] as const);
  const plainType = types.find((type) => {
    const key = READERS[type](text);
    return key !== undefined && canBeKeyOf(shape, key) && map.has(key);
  });
  const meant = plainType ?? (isTupleIn(map, shape, text) ? 'json' : undefined);
  warn(`there is no key ${quote(text)}${meant ? ` of this type. Try --key-type ${meant}` : ''}`);
  process.exitCode = ExitCode.No;
}
