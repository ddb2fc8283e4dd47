import { checkFunction, checkString, isBytes, wrongType } from '../../common/checks';
import { hasCode, heapError } from '../../common/errors';
import { quote } from '../../common/text';
import { encodeRaw, encodeValue, type EncodedValue } from '../../encoding/values';
import type { Core } from '../core/core';
import type { Codec } from '../entry/options';
import type { StoredBinding } from '../names/binding';

export function checkCodec(what: string, codec: Codec<unknown> | undefined): void {
  if (codec === undefined) return;
  if (typeof codec !== 'object' || codec === null) throw wrongType(what, 'a codec', codec);
  checkString(`${what}.name`, codec.name);
  checkFunction(`${what}.encode`, codec.encode);
  checkFunction(`${what}.decode`, codec.decode);
}

/** Throws HEAP_WRONG_TYPE unless a map was created with the codec of this name. */
export function requireCodec(core: Core, binding: StoredBinding, part: 'keys' | 'values', given?: string): void {
  const stored = binding.details[part];
  if (stored === given) return;
  const describe = (name: unknown): string => (name === undefined ? 'no codec' : `the codec ${quote(String(name))}`);
  const problem = `is a ${binding.kind} with ${describe(stored)} for its ${part}, and was opened with ${describe(given)}`;
  throw core.names.wrongType(binding.name, problem, 'Open it as it was created');
}

function encodeWith<T>(codec: Codec<T>, value: T): Uint8Array {
  const bytes = codec.encode(value);
  if (!isBytes(bytes)) throw wrongType(`What the codec ${quote(codec.name)} encodes to`, 'a Uint8Array', bytes);
  return bytes;
}

/** Converts a map's keys and values between the user's form and the stored one. Each method may run user code. */
export class MapCoding<K, V> {
  constructor(
    private readonly path: string,
    private readonly keys: Codec<K> | undefined,
    private readonly values: Codec<V> | undefined,
  ) {}

  /** True if encoding these runs no user code, and the encoded value stays valid while others are encoded. */
  isPlain(key: K, value: V): boolean {
    if (this.keys || this.values || typeof key === 'object') return false;
    return typeof value === 'string' || typeof value === 'number';
  }

  /** The codec's bytes are copied, since one codec may serve keys and values from one buffer. */
  storedKey(key: K): unknown {
    return this.keys ? Uint8Array.prototype.slice.call(encodeWith(this.keys, key)) : key;
  }

  storedValue(value: V): EncodedValue {
    try {
      return this.values ? encodeRaw(encodeWith(this.values, value)) : encodeValue(value);
    } catch (error) {
      const lacksPath = hasCode(error, 'HEAP_TOO_LARGE') && !error.message.startsWith(this.path);
      throw lacksPath ? heapError('HEAP_TOO_LARGE', this.path, error.message) : error;
    }
  }

  userKey(stored: unknown): K {
    return this.keys ? this.keys.decode(stored as Uint8Array) : (stored as K);
  }

  userValue(stored: unknown): V {
    return this.values ? this.values.decode(stored as Uint8Array) : (stored as V);
  }
}
