// What the command and its worker thread tell each other.
import { counted } from '../../common/text';
import type { InputFile } from './input';
import type { InputOptions } from './reader';

export interface ImportOptions extends InputOptions {
  batch?: number;
  sorted?: boolean;
}

export interface Job {
  file: string;
  name: string;
  input: InputFile;
  options: ImportOptions;
  /** One word of shared memory, which the command sets to 1 when it is interrupted. */
  stop: Int32Array;
  /** Shared memory too: how many entries are committed, and the line of the last row of their batch. */
  committed: Float64Array;
}

export function howFar({ committed: [entries, line] }: Job): string {
  if (entries === 0) return 'Nothing was imported';
  return `Imported ${counted(entries, 'row')} before that, up to line ${line}. It is safe to run the import again`;
}

export interface Tally {
  stored: number;
  /** Those of the stored whose key was there, from before or from an earlier row. */
  again: number;
  expired: number;
  /** Those of the expired whose time is too early to have been meant as ms since 1970. */
  implausible: number;
  /** The entries, old or new, that a cache has evicted to make room. */
  evicted: number;
}

export interface Outcome extends Tally {
  omissions: string[];
  hints: string[];
}

/** Says how many bytes of the input a pass has read. */
export type OnProgress = (label: string, bytes: number) => void;

export type Ending = { outcome: Outcome } | { failure: string };

/** `missing` is what opening the heap is about to create. */
export type Message = { label: string; bytes: number } | { missing: string[] } | Ending;
