import { copyToBuffer } from './binary';
import { Input } from './input';
import { Shape } from './key-list';

const enum Cache {
  SetBits = 8,
  Word = 4,
  MaxShapeBytes = 2048,
}

interface Entry {
  readonly length: number;
  readonly words: number[];
  readonly shape: Shape;
}

/** Two entries for each hash, the newer first, so that two shapes of one value cannot keep evicting each other. */
const entries = new Array<Entry | undefined>(2 << Cache.SetBits).fill(undefined);
/** Most maps hold records of one shape, which then need not even be hashed. */
let latest: Entry | undefined;

/** Reads the length and the bytes of a shape. One that was seen lately is recognised without making its keys. */
export function readShape(input: Input): Shape {
  const length = input.count();
  const start = input.take(length);
  const { bytes, view, at: end } = input;
  if (latest !== undefined && matches(latest, view, start, end)) return latest.shape;
  if (length > Cache.MaxShapeBytes) return parse(new Input(bytes, view, start, end));
  latest = findOrAdd(bytes, view, start, end);
  return latest.shape;
}

function findOrAdd(bytes: Buffer, view: DataView, start: number, end: number): Entry {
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

/** Takes a private copy: were the bytes to change between the two readings, the entry would spoil later values. */
function makeEntry(copy: Buffer): Entry {
  const length = copy.length;
  const view = new DataView(copy.buffer, copy.byteOffset, length);
  const words = [tail(view, 0, length)];
  for (let at = 0; at < length - Cache.Word; at += Cache.Word) words.push(view.getInt32(at, true));
  return { length, words, shape: parse(new Input(copy, view, 0, length)) };
}

function parse(input: Input): Shape {
  const keys: string[] = [];
  while (input.at < input.end) keys.push(input.string(input.byte()));
  return new Shape(keys);
}

/** The last word, which may overlap the one before it; or all the bytes, if they are fewer than a word. */
function tail(view: DataView, start: number, end: number): number {
  if (end - start >= Cache.Word) return view.getInt32(end - Cache.Word, true);
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | view.getUint8(at);
  return word;
}

function hash(view: DataView, start: number, end: number): number {
  let sum = tail(view, start, end);
  for (let at = start; at < end - Cache.Word; at += Cache.Word) {
    sum = (Math.imul(sum, 31) + view.getInt32(at, true)) | 0;
  }
  return Math.imul(sum ^ (sum >>> 15), 0x9e3779b1) >>> (32 - Cache.SetBits);
}

function matches({ length, words }: Entry, view: DataView, start: number, end: number): boolean {
  if (length !== end - start || words[0] !== tail(view, start, end)) return false;
  for (let i = 1, at = start; i < words.length; i++, at += Cache.Word) {
    if (words[i] !== view.getInt32(at, true)) return false;
  }
  return true;
}
