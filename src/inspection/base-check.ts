// The part of `verify` that looks at a heap's second copy.
import { isDeepStrictEqual } from 'node:util';
import { closing } from '../common/closing';
import { damageIn, hasCode, HeapError, unlessDamaged } from '../common/errors';
import { counted } from '../common/text';
import { systemCode } from '../mapping/failure';
import { sidePath } from '../storage/files/side-files';
import { headerOf, type Header } from '../storage/format/header';
import { liveCopyOf } from '../storage/store/live-copy';
import { secondCopyOf } from '../storage/store/second-copy';
import type { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import { coreOver } from '../structures/kinds';
import { differencesFromBase } from './differences';
import { damageTo } from './verify';

/** One problem for all the damage that only the base has. */
function baseProblems(path: string, damage: string[]): string[] {
  if (damage.length === 0) return [];
  const more = damage.length > 1 ? `, and ${counted(damage.length - 1, 'more problem')}` : '';
  const advice = 'Before a recovery needs it, close the heap and run `everheap compact`, which discards it';
  return [`the base ${sidePath(path, 'base')} is damaged: ${damage[0]}${more}. ${advice}`];
}

/** What `checkBase` found. */
export interface BaseFindings {
  /** Damage that the base has and the live file has not. */
  damage: string[];
  /** Where the two differ, and nothing tells which is right. */
  differences: string[];
}

function compare({ memory }: Store, copy: Store, isClosed: boolean, known: string[]): BaseFindings {
  const damage = damageTo(coreOver(copy));
  // The comparison walks the live file's blocks, which must be sound for that.
  const differences = isClosed && damage.length === 0 && unlessDamaged(() => differencesFromBase(memory, copy.memory));
  return { damage: damage.filter((problem) => !known.includes(problem)), differences: differences || [] };
}

function findingsIn(store: Store, header: Header, known: string[]): BaseFindings | undefined {
  try {
    return closing(
      secondCopyOf(store, header),
      (copy) => copy && compare(store, copy, header.state === 'closed', known),
    );
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return { damage: [damageIn(error)], differences: [] };
    if (systemCode(error) === 'EIO') return { damage: ['the disk cannot read a part of it'], differences: [] };
    throw error;
  }
}

/** What would show that another handle has opened or closed the heap. */
function stateOfFiles({ connection }: Store): { header: Header | undefined; sequence: number | 'in use' } {
  const { file, locks, shared } = connection.live;
  return { header: headerOf(file), sequence: locks.hasOtherWriter ? 'in use' : shared.seqlock.sequence };
}

function findingsIfUndisturbed(store: Store, known: string[]): BaseFindings | undefined {
  const { writer, transactions } = store;
  // A read-only handle needs the open lock for this. It must not wait for that while it holds the lock.
  if (writer ? !writer.hasPath : transactions.isInside) return undefined;
  const before = stateOfFiles(store);
  // The comparison reads the memory of a closed heap, which may be a private recovery from before the last writer.
  if (before.header?.state === 'closed') transactions.read(() => undefined);
  const findings =
    before.header && store.connection.live.file.isAtPath() ? findingsIn(store, before.header, known) : undefined;
  return writer?.isAside === false || isDeepStrictEqual(stateOfFiles(store), before) ? findings : undefined;
}

/** What `read` gives. Undefined if the files may not be read or are busy, or if there is no room for a copy. */
function unlessOutOfReach<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof HeapError) return undefined;
    throw error;
  }
}

/** Checks the base, with the log if the heap is open. `known` are the problems of the live file. No writer waits. */
export function checkBase(store: Store, known: string[]): BaseFindings {
  return unlessOutOfReach(() => findingsIfUndisturbed(store, known)) ?? { damage: [], differences: [] };
}

/** The live file's problems, and then those of its base. */
export function withBaseProblems(store: Store, known: string[]): string[] {
  const { damage, differences } = checkBase(store, known);
  return [...known, ...baseProblems(store.path, damage), ...differences];
}

/** The same where `known` are the problems of a copy of the base and the log. This then looks at the live file. */
export function withLiveProblems(source: Store, copy: Core, known: string[]): string[] {
  const { path } = copy.memory;
  const live = source.connection.live.file.isAtPath() ? unlessOutOfReach(() => liveDamage(path)) : undefined;
  if (!live) return known;
  const ofBase = known.length === 0 ? [] : damageTo(copy).filter((problem) => !live.includes(problem));
  return [
    ...new Set([...known.filter((problem) => !ofBase.includes(problem)), ...live]),
    ...baseProblems(path, ofBase),
  ];
}

function liveDamage(path: string): string[] | undefined {
  try {
    return closing(liveCopyOf(path), (live) => live && damageTo(coreOver(live)));
  } catch (error) {
    if (hasCode(error, 'HEAP_CORRUPT')) return [damageIn(error)];
    throw error;
  }
}
