import type { Pointer } from '../allocator/block';
import type { Stats } from '../allocator/usage';
import type { Key } from '../encoding/keys';
import type { SortedKey } from '../encoding/ordered/format';
import type { Durability } from '../storage/format/header';
import type { Entry } from '../structures/descriptor';
import type { Binding, Shape } from '../structures/kinds';

/** How much to show. */
export interface ReportOptions {
  /** Entries of each name. Default 3, and 100 in a page. */
  limit?: number;
}

/** What `everheap dump --json` prints. */
export interface Report {
  /** The heap's real path. */
  file: string;
  /** The version of the file format. */
  format: number;
  /** Whether its entries and names have checksums. `upgrade` adds them. */
  checksums: boolean;
  /** What survives a power cut. */
  durability: Durability;
  /** How it was last left: 'abandoned' and 'rebuilt' were not closed, and 'rebuilt' was read from its base and log. */
  state: 'closed' | 'in use' | 'abandoned' | 'rebuilt';
  /** As from `heap.stats()`. */
  stats: Stats;
  /** Where the control block lies, and `top`, the end of the bytes in use. */
  control: { start: number; end: number; top: number };
  /** Where the free bytes are. */
  free: FreeSpace;
  /** Every binding, oldest first. */
  bindings: BindingReport[];
  /** Damage that was met on the way. Only `verify` looks everywhere. */
  problems: string[];
}

/** The three counts of bytes add up to `freeBytes`. */
export interface FreeSpace {
  /** In free blocks between those in use. */
  gapBytes: number;
  /** In slabs, where only small blocks of the slab's size fit; with the allocator's headers. */
  slabBytes: number;
  /** Beyond the top. */
  tailBytes: number;
  /** The share of the free bytes that lies outside the largest free block, from 0 to 1. */
  fragmentation: number;
  /** The gaps by powers of two: `count` of them are from `least` bytes up to twice that. */
  gaps: { least: number; count: number; bytes: number }[];
}

/** A name, and a glance at what it holds. */
export interface BindingReport extends Binding {
  /** Bytes of a block or a struct, entries of a map, keys of a multimap, or chunks of an allocator. */
  size: number;
  /** The same in words, with codecs or geometry. */
  summary: string;
  /** Its first entries, fields or bytes, each shortened to one line of text. `everheap export` is exact. */
  entries: { key: string; value: string }[];
}

/** One block, live or free. */
export interface BlockReport {
  /** Its pointer. */
  ptr: Pointer;
  /** The bytes that it takes, with its header and rounding. */
  bytes: number;
  /** 'block' for a user's, 'free', or one of the library's own records, such as 'entry' or 'table'. */
  kind: string;
  /** The name that it belongs to, if any. */
  owner?: string;
}

/** A map of any kind, in the state that its inspector reads. */
export interface InspectedMap<K extends SortedKey = Key> {
  /** Its kind and codecs. */
  readonly shape: Shape;
  /** Its entries, with those that have expired and are yet to be removed. */
  readonly size: number;
  /** The entries that have not expired. Those of a sorted map come in the order of their keys. */
  entries(): IterableIterator<Entry<K>>;
  /** Whether the key is there, and has not expired. */
  has(key: K): boolean;
}
