import { lasting, type EncodedValue } from '../../encoding/values';

/** Beside so many bytes, what a batch saves is not worth the copy that a value may need. */
const MOST_BYTES = 32 * 1024;

/** Entries that have been encoded, and wait to be stored together. */
export class WriteBatch {
  keys: unknown[] = [];
  values: EncodedValue[] = [];
  private bytes = 0;

  constructor(private readonly mostEntries: number) {}

  /** True if the batch is full. It must then be stored and cleared before any user code runs. */
  add(key: unknown, value: EncodedValue): boolean {
    this.bytes += value.length;
    const isFull = this.keys.push(key) === this.mostEntries || this.bytes >= MOST_BYTES;
    this.values.push(isFull ? value : lasting(value));
    return isFull;
  }

  clear(): void {
    this.keys = [];
    this.values = [];
    this.bytes = 0;
  }
}
