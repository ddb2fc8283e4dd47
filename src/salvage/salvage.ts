import { existsSync } from 'node:fs';
import { auxOf, sizeOf, type Pointer } from '../allocator/block';
import { PAGE_BYTES, touchesBlankPage } from '../allocator/survey/pages';
import { heapError } from '../common/errors';
import { readPath } from '../common/path';
import { quote } from '../common/text';
import { Draft } from '../copy/draft';
import { HeapCopier } from '../copy/heap-copier';
import { contentsOf, isTable, isUsers, type Contents } from '../copy/original';
import { ValueType } from '../encoding/values';
import { File } from '../mapping/file';
import { checkDestination, draftFor, moveIntoPlace } from '../storage/files/destination';
import { LiveFile } from '../storage/files/live-file';
import { heapPath, realPath } from '../storage/files/real-path';
import { sidePath } from '../storage/files/side-files';
import type { Durability } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import { keyOf, valueTypeIn } from '../structures/entry/entry';
import { isDangling } from '../structures/kinds';
import type { Binding, StoredBinding } from '../structures/names/binding';
import type { Findings } from '../structures/remains/findings';
import type { Image } from './image';
import { Images } from './images';
import { Wreck } from './recognition';

/** One name of the new heap. */
export interface SalvagedName extends Omit<Binding, 'ptr'> {
  /** Of a map or a multimap: the entries that were saved. */
  entries?: number;
  /** Those that were not. Absent if the count is lost too. */
  lost?: number;
}

/** What `salvage` saved, and what it could not. */
export interface SalvageReport {
  /** Oldest first. */
  names: SalvagedName[];
  /** Users' blocks and chunks that were saved, named or not. Each has the pointer that it had. */
  blocks: number;
  /** One sentence for each thing that is lost, or may be wrong. Empty if the contents were found whole. */
  losses: string[];
  /** Where the contents came from, and how. */
  notes: string[];
}

interface Source {
  image: Image;
  durability: Durability;
  mode: number;
}

/** An empty file stands in for one that is gone, if its base is still there. */
function openLive(path: string): LiveFile {
  if (existsSync(path) || !existsSync(sidePath(path, 'base'))) {
    return LiveFile.openLocked(path, false, DEFAULT_LOCK_TIMEOUT);
  }
  return new LiveFile(File.inMemory(path), DEFAULT_LOCK_TIMEOUT);
}

/** Keeps a writer from opening the heap only while it is copied. */
function readSource(path: string): Source {
  const live = openLive(path);
  let images: Images | undefined;
  try {
    images = new Images(live);
    return { durability: images.durability, mode: images.mode | 0o600, image: images.best() };
  } finally {
    images?.close();
    live.close();
  }
}

function soundContents({ core }: Image, findings: Findings): Contents {
  const contents = contentsOf(core);
  const names = contents.names.filter((name) => {
    if (!isUsers(name) || !isDangling(core, name)) return true;
    findings.note(`The name ${quote(name.name)} was left out: its block had been freed`);
    return false;
  });
  return { ...contents, names };
}

/** A page that is lost from inside a long value breaks no record. But text is seldom 4,096 null characters. */
function reportBlankText(contents: Contents, name: StoredBinding, findings: Findings): void {
  const { memory } = contents;
  const isText = (entry: Pointer): boolean =>
    [ValueType.Ascii, ValueType.Utf8, ValueType.Utf16].includes(valueTypeIn(auxOf(memory, entry)));
  for (const entry of contents.entriesOf(name)) {
    const size = sizeOf(memory, entry);
    if ((entry % PAGE_BYTES) + size <= PAGE_BYTES || !isText(entry) || !touchesBlankPage(memory, entry, size)) continue;
    const key = quote(String(keyOf(memory, entry)));
    findings.lose(`The value of ${key} in the map ${quote(name.name)} was copied as it is, but runs into a blank page`);
  }
}

function describe(contents: Contents, { tallies }: HeapCopier, name: StoredBinding, findings: Findings): SalvagedName {
  const result = { name: name.name, kind: name.kind };
  const tally = tallies.get(name);
  if (!tally) return result;
  const expected = contents instanceof Wreck ? contents.sizeOf(name) : tally.copied + tally.expired;
  if (expected === undefined) return { ...result, entries: tally.copied };
  const lost = Math.max(0, expected - tally.copied - tally.expired);
  if (lost > 0) findings.lose(`The ${name.kind} ${quote(name.name)} has lost ${lost} of its ${expected} entries`);
  return { ...result, entries: tally.copied, lost };
}

function copyOut({ image, durability, mode }: Source, out: string): SalvageReport {
  const { findings } = image;
  const contents = image.isSound ? soundContents(image, findings) : new Wreck(image, findings);
  if (!image.isSound && contents.names.length === 0 && contents.blocks()[Symbol.iterator]().next().done) {
    const text = 'nothing in this file can be read as a part of a heap. Check the path, or restore a backup';
    throw heapError('HEAP_FOREIGN_FILE', contents.memory.path, text);
  }
  const draft = new Draft(draftFor(out, mode));
  try {
    const rebuild = new HeapCopier(contents, draft.core);
    for (const name of contents.names) if (isTable(name)) reportBlankText(contents, name, findings);
    const names = contents.names.map((name) => describe(contents, rebuild, name, findings));
    draft.finish(durability);
    moveIntoPlace(draft.path, out, false, DEFAULT_LOCK_TIMEOUT);
    return { names, blocks: rebuild.pinned.count, losses: findings.losses, notes: findings.notes };
  } finally {
    draft.close();
  }
}

/**
 * Copies what can be read of a heap, however damaged or unclean, into a new one at `out`. It changes none of the
 * heap's files, and refuses to replace a heap.
 */
export function salvage(path: string | URL, out: string | URL): SalvageReport {
  const [from, to] = [heapPath(readPath(path)), realPath(readPath(out))];
  if ([from, sidePath(from, 'base'), sidePath(from, 'log'), sidePath(from, 'spill')].includes(to)) {
    throw new TypeError(`${to} is one of the files of the heap to salvage. Choose another path for the new heap`);
  }
  checkDestination(to, false);
  const source = readSource(from);
  try {
    return copyOut(source, to);
  } finally {
    source.image.close();
  }
}
