import { AbstractIterator } from 'abstract-level';
import {
  keyIn,
  storedKey,
  storedRange,
  valueIn,
  type Data,
  type Format,
  type LevelMap,
  type LevelRange,
  type StoredRange,
} from './level-bytes';

/** What abstract-level has made of a user's options. */
export interface IteratorOptions extends LevelRange {
  keyEncoding: Format;
  valueEncoding: Format;
  reverse: boolean;
  /** -1 if there is none. */
  limit: number;
  values: boolean;
}

type LevelEntry = [key: Data, value: Data | undefined];

/** Runs `work` on the database's sorted map, which is undefined if it has been dropped. */
export type Read = <T>(work: (map: LevelMap | undefined) => T) => T;

function isInRange(key: string, { gt, gte = '', lt, lte = key }: StoredRange): boolean {
  return key >= gte && key <= lte && (gt === undefined || key > gt) && (lt === undefined || key < lt);
}

/** An iterator of a sorted map, as Level wants it. It is no snapshot. abstract-level keeps it to its limit. */
export class LevelIterator extends AbstractIterator<unknown, unknown, unknown> {
  readonly #read: Read;
  readonly #options: IteratorOptions;
  /** Undefined once a seek has gone outside the range, which ends the iterator until the next seek. */
  #range: StoredRange | undefined;
  #stored: Iterator<string | [string, unknown]> | undefined;
  /** Thrown by the next call, so that the entries which were read before it are not lost. */
  #failure: { error: unknown } | undefined;

  constructor(db: unknown, options: IteratorOptions, read: Read) {
    super(db, options);
    this.#read = read;
    this.#options = options;
    this.#range = storedRange(options);
  }

  async _next(): Promise<LevelEntry | undefined> {
    return this.#step();
  }

  async _nextv(size: number): Promise<LevelEntry[]> {
    const entries: LevelEntry[] = [];
    try {
      for (let entry; entries.length < size && (entry = this.#step());) entries.push(entry);
    } catch (error) {
      if (entries.length === 0) throw error;
      this.#failure = { error };
    }
    return entries;
  }

  _seek(target: Data): void {
    const [key, whole] = [storedKey(target), storedRange(this.#options)];
    this.#range = isInRange(key, whole) ? { ...whole, [this.#options.reverse ? 'lte' : 'gte']: key } : undefined;
    this.#stored = this.#failure = undefined;
  }

  #step(): LevelEntry | undefined {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.error;
    const { done, value } = (this.#stored ??= this.#open()).next();
    if (done) return undefined;
    const { keyEncoding, valueEncoding } = this.#options;
    if (typeof value === 'string') return [keyIn(keyEncoding, value), undefined];
    return [keyIn(keyEncoding, value[0]), valueIn(valueEncoding, value[1])];
  }

  #open(): Iterator<string | [string, unknown]> {
    const { reverse, values } = this.#options;
    const options = { ...this.#range, reverse, limit: this.#range ? this.limit - this.count : 0 };
    return this.#read((map) => (values ? map?.entries(options) : map?.keys(options))) ?? [].values();
  }
}
