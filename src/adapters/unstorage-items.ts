import type { HeapSortedMap } from '../index';
import { hasCode, type AdapterHeap } from './adapter-heap';
import { ChangeLog } from './unstorage-log';

export interface Item {
  value: unknown;
  /** When it was written, in ms since 1970. */
  mtime: number;
  /** The number of that write in the change log. */
  sequence: number;
}

export type ItemMap = HeapSortedMap<string, Item>;

export interface Write {
  key: string;
  value: unknown;
  expiresAt: number;
}

/** A driver's items, in a sorted map so that a base is a range, and the log of the changes to them. */
export class Items {
  private readonly logName: string;

  constructor(
    readonly source: AdapterHeap,
    private readonly name: string,
  ) {
    this.logName = `${name}:changes`;
  }

  /** Reading creates nothing, so the map may be missing. */
  read<T>(work: (items: ItemMap | undefined) => T): T {
    return this.source.run(() => work(this.source.existingSortedMap(this.name) as ItemMap | undefined));
  }

  readLog<T>(work: (log: ChangeLog | undefined) => T): T {
    return this.source.run(() => {
      const map = this.source.existingMap<string | number>(this.logName);
      return work(map && new ChangeLog(map));
    });
  }

  /** Gives a watcher something to wait on. */
  create(): void {
    this.write((_items, log) => log.start());
  }

  set(writes: Write[]): void {
    this.inOneCommit((items, log) => {
      for (const { key, value, expiresAt } of writes) {
        items.set(key, { value, mtime: Date.now(), sequence: log.append(key, expiresAt) }, { expiresAt });
      }
    });
  }

  delete(key: string): void {
    this.remove(
      (items) => items.delete(key),
      (log) => log.append(key, null),
    );
  }

  clear(prefix: string): void {
    this.remove(
      (items) => items.deleteRange({ prefix }) > 0,
      (log) => log.advance(),
    );
  }

  /** Removing must work on a full heap too. There the log takes only a number, in a commit of its own. */
  private remove(removeFrom: (items: ItemMap) => boolean, note: (log: ChangeLog) => void): void {
    if (this.read((items) => items === undefined)) return;
    try {
      this.inOneCommit((items, log) => removeFrom(items) && note(log));
    } catch (error) {
      if (!hasCode(error, 'HEAP_FULL', 'HEAP_NO_SPACE')) throw error;
      if (this.read((items) => items && removeFrom(items))) this.readLog((log) => log?.advance());
    }
  }

  private inOneCommit(work: (items: ItemMap, log: ChangeLog) => void): void {
    this.write((items, log) => this.source.heap.transaction(() => work(items, log)));
  }

  /** Opens the maps before any transaction, where creating a heap's first sorted map could be HEAP_BUSY. */
  private write(work: (items: ItemMap, log: ChangeLog) => void): void {
    const { source } = this;
    source.run(() => work(source.sortedMap(this.name) as ItemMap, new ChangeLog(source.map(this.logName))));
  }
}
