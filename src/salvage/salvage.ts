import { existsSync } from 'node:fs';
import { closing } from '../common/closing';
import { heapError } from '../common/errors';
import { readPath } from '../common/path';
import { quote } from '../common/text';
import { copyHeap, soundOriginal, type Original } from '../copy/copy-heap';
import { Draft } from '../copy/draft';
import { File } from '../mapping/file';
import { checkDestination, draftFor, moveIntoPlace } from '../storage/files/destination';
import { LiveFile } from '../storage/files/live-file';
import { heapPath, realPath } from '../storage/files/real-path';
import { sidePath, SIDES } from '../storage/files/side-files';
import type { Durability } from '../storage/format/header';
import { DEFAULT_LOCK_TIMEOUT } from '../storage/lock/lock';
import type { Copied } from '../structures/descriptor';
import { namesUserBlock, publicBinding, type Binding } from '../structures/kinds';
import { isDangling, type StoredBinding } from '../structures/names/binding';
import type { Findings } from '../structures/remains/findings';
import type { Image } from './image';
import { Images } from './images';
import { damagedOriginal } from './recognition';

/** One name of the new heap. */
export interface SalvagedName extends Omit<Binding, 'ptr'> {
  /** Of a map of any kind: the entries that were saved. */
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
  /** Present if the second copy has put something right: the problems, as `verify` words them, that are gone. */
  repairs?: string[];
}

interface Reading {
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

/** Takes a private copy of the heap. Writers are kept from opening the heap only until the copy is made. */
function readHeap(path: string): Reading {
  return closing(openLive(path), (live) =>
    closing(new Images(live), (images) => ({
      durability: images.durability,
      mode: images.mode | 0o600,
      image: images.best(),
    })),
  );
}

function originalIn(image: Image): Original {
  const { core, findings } = image;
  if (!image.isSound) return damagedOriginal(image);
  const original = soundOriginal(core);
  const names = original.names.filter((binding) => {
    if (!namesUserBlock(binding) || !isDangling(core.malloc, binding)) return true;
    findings.note(`The name ${quote(binding.name)} was left out: its block had been freed`);
    return false;
  });
  return { ...original, names, findings };
}

function describe(binding: StoredBinding, { tally }: Copied, findings: Findings): SalvagedName {
  const { name, kind } = publicBinding(binding);
  if (!tally) return { name, kind };
  const { copied, expired, expected } = tally;
  if (expected === undefined) return { name, kind, entries: copied };
  const lost = Math.max(0, expected - copied - expired);
  if (lost > 0) findings.lose(`The ${kind} ${quote(name)} has lost ${lost} of its ${expected} entries`);
  return { name, kind, entries: copied, lost };
}

function copyOut({ image, durability, mode }: Reading, out: string): SalvageReport {
  const { findings } = image;
  const original = originalIn(image);
  if (original.names.length === 0 && original.remains?.blocks.size === 0) {
    const text = 'nothing in this file can be read as a part of a heap. Check the path, or restore a backup';
    throw heapError('HEAP_FOREIGN_FILE', image.core.memory.path, text);
  }
  return closing(new Draft(draftFor(out, mode), image.core.memory.hasChecksums), (draft) => {
    const { pinned, copies } = copyHeap(original, draft.core);
    const names = original.names.map((binding, at) => describe(binding, copies[at], findings));
    draft.finish(durability);
    moveIntoPlace(draft.path, out, false, DEFAULT_LOCK_TIMEOUT);
    const { losses, notes, repairs } = findings;
    return { names, blocks: pinned.count, losses, notes, ...(repairs.length > 0 && { repairs }) };
  });
}

/**
 * Copies what can be read of a heap, however damaged or unclean, into a new one at `out`. It changes none of the
 * heap's files, and refuses to replace a heap.
 */
export function salvage(path: string | URL, out: string | URL): SalvageReport {
  const [from, to] = [heapPath(readPath(path)), realPath(readPath(out))];
  if ([from, ...SIDES.map((role) => sidePath(from, role))].includes(to)) {
    throw new TypeError(`${to} is one of the files of the heap to salvage. Choose another path for the new heap`);
  }
  checkDestination(to, false);
  const reading = readHeap(from);
  return closing(reading.image, () => copyOut(reading, to));
}
