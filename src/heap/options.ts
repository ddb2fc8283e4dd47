import { checkBoolean, checkChoice, checkInteger, checkNumber, checkOptions } from '../common/checks';
import { Limit } from '../storage/format/body';
import { DURABILITIES, type Durability } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import type { WriterOptions } from '../storage/open/writable';

/** How to open a heap. */
export interface HeapOptions {
  /** Never creates a heap, and never changes what is stored. Works on a read-only file system. */
  readOnly?: boolean;
  /** Whether to make the heap, and its folders, if it is not there. Default true. */
  create?: boolean;
  /** Whether a heap that this call creates has checksums. Default true. The first release cannot open such a heap. */
  checksums?: boolean;
  /** What survives a power cut. Default: what the heap last had, and 'periodic' when it is new. */
  durability?: Durability;
  /** The ms between background syncs. Default 100. */
  flushInterval?: number;
  /** Bytes to reserve on disk when the heap is created. Default and least 128 KiB. */
  initialSize?: number;
  /** This handle never grows the heap file past so many bytes. At least 128 KiB. */
  maxSize?: number;
  /** The permissions of every file it creates. Default 0o600, or those of the heap file if that is there. */
  mode?: number;
  /** The ms to wait for another handle's lock before HEAP_LOCK_TIMEOUT. Default 10,000. */
  lockTimeout?: number;
}

const ALL_OPTIONS: readonly (keyof HeapOptions)[] = [
  'readOnly',
  'create',
  'checksums',
  'durability',
  'flushInterval',
  'initialSize',
  'maxSize',
  'mode',
  'lockTimeout',
];

export function readOptions(options: HeapOptions = {}, known = ALL_OPTIONS): WriterOptions & { readOnly: boolean } {
  checkOptions(options, known);
  const { readOnly = false, create = true, durability, mode, initialSize = 0, maxSize = Infinity } = options;
  const { checksums = true, flushInterval = 100, lockTimeout = DEFAULT_LOCK_TIMEOUT } = options;
  checkBoolean('readOnly', readOnly);
  checkBoolean('create', create);
  checkBoolean('checksums', checksums);
  if (durability !== undefined) checkChoice('durability', durability, DURABILITIES);
  if (mode !== undefined) checkInteger('mode', mode, 0, 0o777);
  if (maxSize !== Infinity) checkInteger('maxSize', maxSize, Limit.MinFileBytes);
  checkInteger('initialSize', initialSize, 0, Math.min(maxSize, Limit.MaxFileBytes));
  checkNumber('flushInterval', flushInterval, 0);
  checkNumber('lockTimeout', lockTimeout, 0);
  return { readOnly, create, checksums, durability, mode, initialSize, maxSize, flushInterval, lockTimeout };
}
