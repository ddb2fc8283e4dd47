import { checkBoolean, checkChoice, checkInteger, checkNumber, checkOptions } from '../common/checks';
import { Limit } from '../storage/format/body';
import { DURABILITIES, type Durability } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import type { WriterOptions } from '../storage/open/writable';

/** How to open a heap. */
export interface HeapOptions {
  /**
   * `readOnly` opens a handle that never creates a heap and never changes what is stored. It works on a read-only file
   * system.
   */
  readOnly?: boolean;
  /** `create` says whether to make the heap and its folders if they are missing. The default is true. */
  create?: boolean;
  /**
   * `checksums` says whether a heap that this call creates has checksums. The default is true. Version 1.0 cannot open
   * such a heap.
   */
  checksums?: boolean;
  /**
   * `durability` chooses what survives a power cut: `'periodic'`, `'commit'` or `'process'`. The default is what the
   * heap last had, and `'periodic'` for a new one.
   */
  durability?: Durability;
  /** `flushInterval` is the number of ms between background syncs. The default is 100. */
  flushInterval?: number;
  /**
   * `initialSize` is the number of bytes to reserve on disk when the heap is created. The default, and the least, is
   * 128 KiB.
   */
  initialSize?: number;
  /**
   * `maxSize` is the number of bytes past which this handle never grows the heap file. It must be at least 128 KiB.
   * Other handles do not know it, so give it to every writer.
   */
  maxSize?: number;
  /**
   * `mode` gives the permissions of every file that this call creates. The default is 0o600 for a new heap, and that of
   * the heap file for the files beside it.
   */
  mode?: number;
  /**
   * `lockTimeout` is the number of ms to wait for another handle's lock, before HEAP_LOCK_TIMEOUT. The default is
   * 10,000.
   */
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
