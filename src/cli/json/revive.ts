import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { fromBase64, isObject, isTag, TAG, type JsonObject } from './tags';

const VIEW = /^(DataView|(Int|Uint)(8|16|32)Array|Uint8ClampedArray|Float(16|32|64)Array|Big(Int|Uint)64Array)$/;

function malformed(type: string, expected: string): BadInput {
  return new BadInput(`the value of a ${type} tag must be ${expected}`);
}

function textMatching(type: string, value: unknown, pattern: RegExp, expected: string): string {
  if (typeof value === 'string' && pattern.test(value)) return value;
  throw malformed(type, expected);
}

function dateFrom(value: unknown): Date {
  const date = new Date(typeof value === 'string' ? value : NaN);
  if (date.toJSON() === value) return date;
  throw malformed('Date', 'a time such as "2026-01-31T12:00:00.000Z", or null');
}

function binaryFrom(type: string, value: unknown): object {
  if (type === 'Buffer') return Buffer.from(fromBase64(value).buffer);
  if (type === 'ArrayBuffer') return fromBase64(value).buffer;
  if (!VIEW.test(type)) throw new BadInput(`the tag ${quote(type)} is unknown, or does not belong here`);
  const View = (globalThis as JsonObject)[type] as Uint8ArrayConstructor | undefined;
  if (!View) throw new BadInput(`this release of Node has no ${type}`);
  const { buffer } = fromBase64(value);
  if (buffer.byteLength % (View.BYTES_PER_ELEMENT ?? 1) !== 0) throw malformed(type, 'a whole number of elements');
  return new View(buffer);
}

class Reviver {
  /** The objects so far, in the order that `stringify` numbers them: each comes before its contents. */
  private readonly objects: object[] = [];

  value(json: unknown): unknown {
    if (Array.isArray(json)) return this.array(json);
    if (!isObject(json)) return json;
    return Object.hasOwn(json, TAG) ? this.tagged(String(json[TAG]), json.value) : this.object(json);
  }

  private tagged(type: string, value: unknown): unknown {
    switch (type) {
      case 'undefined':
        return undefined;
      case 'number':
        return Number(textMatching(type, value, /^(NaN|-?Infinity)$/, '"NaN", "Infinity" or "-Infinity"'));
      case 'bigint':
        return BigInt(textMatching(type, value, /^-?\d+$/, 'a string of digits'));
      case 'ref':
        if (typeof value === 'number' && value in this.objects) return this.objects[value];
        throw malformed(type, 'the number of an earlier object');
      case 'Date':
        return this.numbered(dateFrom(value));
      case 'Object':
        if (isObject(value)) return this.object(value);
        throw malformed(type, 'an object');
      case 'Set':
        return this.set(value);
      case 'Map':
        return this.map(value);
      default:
        return this.numbered(binaryFrom(type, value));
    }
  }

  private array(array: unknown[]): unknown[] {
    this.numbered(array);
    for (let index = 0; index < array.length; index++) {
      if (isTag(array[index], 'hole')) delete array[index];
      else array[index] = this.value(array[index]);
    }
    return array;
  }

  private object(object: JsonObject): JsonObject {
    this.numbered(object);
    for (const name of Object.keys(object)) object[name] = this.value(object[name]);
    return object;
  }

  private set(items: unknown): Set<unknown> {
    if (!Array.isArray(items)) throw malformed('Set', 'an array');
    const set = this.numbered(new Set());
    for (const item of items) set.add(this.value(item));
    return set;
  }

  private map(pairs: unknown): Map<unknown, unknown> {
    const isPair = (pair: unknown): boolean => Array.isArray(pair) && pair.length === 2;
    if (!Array.isArray(pairs) || !pairs.every(isPair)) throw malformed('Map', 'an array of pairs');
    const map = this.numbered(new Map());
    for (const [key, value] of pairs) map.set(this.value(key), this.value(value));
    return map;
  }

  private numbered<T extends object>(object: T): T {
    this.objects.push(object);
    return object;
  }
}

/** Turns the tags in parsed JSON into what they stand for, in place. */
export function revive(json: unknown): unknown {
  return typeof json === 'object' ? new Reviver().value(json) : json;
}
