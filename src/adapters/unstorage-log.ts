// `watchAll` says that a map has changed, and unstorage wants to know which keys. So each write of the driver notes its
// key in a second map, in the same commit. That map is a ring:
//
//   'last'             the sequence number of the newest change
//   sequence % SLOTS   that change, until a later one takes its slot
//
// A change whose keys are not noted still takes a number. A watcher that finds a number missing compares all the items.
import { randomInt } from 'node:crypto';
import type { HeapMap } from '../index';

const SLOTS = 4096;
const LAST = 'last';

/** `expiresAt` is null for a removal. */
export type Change = [sequence: number, key: string, expiresAt: number | null];

export class ChangeLog {
  constructor(readonly map: HeapMap<string | number, unknown>) {}

  get last(): number | undefined {
    return this.map.get(LAST) as number | undefined;
  }

  /** Gives a new log its first number. */
  start(): void {
    if (this.last === undefined) this.advance();
  }

  /**
   * Takes the next number. That needs no room, since the numbers are all stored in as many bytes. A log starts at
   * random, so that a watcher does not take one that was dropped and made again for the same.
   */
  advance(): number {
    return this.map.update(LAST, (last = 2 ** 48 + randomInt(2 ** 47)) => (last as number) + 1) as number;
  }

  /** Runs inside the transaction that makes the change, and returns its number. */
  append(key: string, expiresAt: number | null): number {
    const sequence = this.advance();
    this.map.set(sequence % SLOTS, [sequence, key, expiresAt] satisfies Change);
    return sequence;
  }

  /** The changes after `from` and up to `to`, or undefined if any is missing. */
  between(from: number, to: number): Change[] | undefined {
    if (to < from || to - from > SLOTS) return undefined;
    const changes: Change[] = [];
    for (let sequence = from + 1; sequence <= to; sequence++) {
      const change = this.map.get(sequence % SLOTS) as Change | undefined;
      if (change?.[0] !== sequence) return undefined;
      changes.push(change);
    }
    return changes;
  }
}
