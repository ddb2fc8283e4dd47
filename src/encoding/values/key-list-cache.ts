import { copyToBuffer } from './binary';
import { ItemReader } from './item-reader';
import { KeyList } from './key-list';

const enum CacheSize {
  SetBits = 8,
  Word = 4,
  MaxKeyListBytes = 2048,
}

interface CachedKeyList {
  readonly length: number;
  readonly words: number[];
  readonly keyList: KeyList;
}

/** Two entries for each hash, the newer first, so that two key lists of one value cannot keep evicting each other. */
const entries = new Array<CachedKeyList | undefined>(2 << CacheSize.SetBits).fill(undefined);
/** The records of most maps all have the same key list, which then need not even be hashed. */
let latest: CachedKeyList | undefined;

/** Reads the length and the bytes of a key list. A list that was seen lately is recognised without making its keys. */
export function readKeyList(input: ItemReader): KeyList {
  const length = input.count();
  const start = input.take(length);
  const { bytes, view, at: end } = input;
  if (latest !== undefined && matches(latest, view, start, end)) return latest.keyList;
  if (length > CacheSize.MaxKeyListBytes) return parse(new ItemReader(bytes, view, start, end));
  latest = findOrAdd(bytes, view, start, end);
  return latest.keyList;
}

function findOrAdd(bytes: Buffer, view: DataView, start: number, end: number): CachedKeyList {
  const slot = 2 * hash(view, start, end);
  const newer = entries[slot];
  if (newer !== undefined && matches(newer, view, start, end)) return newer;
  const older = entries[slot + 1];
  if (older !== undefined && matches(older, view, start, end)) return older;
  const entry = makeEntry(copyToBuffer(bytes, start, end));
  entries[slot + 1] = newer;
  entries[slot] = entry;
  return entry;
}

/** Needs a private copy: if the bytes changed between its two readings of them, the entry would spoil later values. */
function makeEntry(copy: Buffer): CachedKeyList {
  const length = copy.length;
  const view = new DataView(copy.buffer, copy.byteOffset, length);
  const words = [tail(view, 0, length)];
  for (let at = 0; at < length - CacheSize.Word; at += CacheSize.Word) words.push(view.getInt32(at, true));
  return { length, words, keyList: parse(new ItemReader(copy, view, 0, length)) };
}

function parse(input: ItemReader): KeyList {
  const keys: string[] = [];
  while (input.at < input.end) keys.push(input.string(input.byte()));
  return new KeyList(keys);
}

/** The last word, which may overlap the one before it; or all the bytes, if they are fewer than a word. */
function tail(view: DataView, start: number, end: number): number {
  if (end - start >= CacheSize.Word) return view.getInt32(end - CacheSize.Word, true);
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | view.getUint8(at);
  return word;
}

function hash(view: DataView, start: number, end: number): number {
  let sum = tail(view, start, end);
  for (let at = start; at < end - CacheSize.Word; at += CacheSize.Word) {
    sum = (Math.imul(sum, 31) + view.getInt32(at, true)) | 0;
  }
  return Math.imul(sum ^ (sum >>> 15), 0x9e3779b1) >>> (32 - CacheSize.SetBits);
}

function matches({ length, words }: CachedKeyList, view: DataView, start: number, end: number): boolean {
  if (length !== end - start || words[0] !== tail(view, start, end)) return false;
  for (let i = 1, at = start; i < words.length; i++, at += CacheSize.Word) {
    if (words[i] !== view.getInt32(at, true)) return false;
  }
  return true;
}
