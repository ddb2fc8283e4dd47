/** A map, as far as its watchers need it. */
export interface WatchedMap {
  /** The id of its index. */
  readonly id: number;
  /** Inside a read: changes with each commit of this release that changes the map. Throws if the map is gone. */
  version(): number;
}

/** One state of what is watched. */
export interface Sight<T> {
  /** When it will change by itself, in ms since 1970. */
  readonly expires: number;
  /** Tells this state from others. Two sights of one state have marks that are identical. */
  readonly mark: unknown;
  /** What to yield for it. It runs outside the read, and may run user code. */
  take(): T;
}

/** What one watcher watches: a key of a map, or all of it. */
export interface Subject<T> {
  readonly map: WatchedMap;
  /** The key's hash. Undefined for a whole map. */
  readonly hash: number | undefined;
  /** Runs inside a read. It is given the mark of the state that was yielded last. */
  look(lastMark: unknown): Sight<T>;
}
