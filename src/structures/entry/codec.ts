/** Turns keys or values into bytes and back, in place of the built-in encoding. */
export interface Codec<T> {
  /** Stored with the map. Opening it with a codec of another name is HEAP_WRONG_TYPE. */
  name: string;
  /** Two keys are equal when their bytes are. */
  encode(value: T): Uint8Array;
  /** Is given a copy, which it may keep. */
  decode(bytes: Uint8Array): T;
}
