import { Heap, type HeapError, type HeapErrorCode, type HeapMap, type HeapOptions, type HeapSortedMap } from '../index';

/** Not instanceof: the heap may come from another copy of this package, or another realm. */
export function isHeap(given: unknown): given is Heap {
  return typeof (given as Heap | undefined)?.transaction === 'function';
}

/** Not instanceof, for the same reason. */
export function hasCode(error: unknown, ...codes: HeapErrorCode[]): boolean {
  return codes.some((code) => code === (error as Partial<HeapError> | undefined)?.code);
}

export function refuseOptionsForOpenHeap(options: HeapOptions): void {
  const [unused] = Object.keys(options);
  if (unused === undefined) return;
  throw new TypeError(`The option '${unused}' has no effect on a heap that is open already. Give a path instead`);
}

/** An adapter's heap: one that it opened from a path, or one that it was lent. */
export class AdapterHeap {
  readonly heap: Heap;
  private readonly isOwned: boolean;
  private readonly maps = new Map<string, HeapMap<unknown, unknown>>();
  private readonly sortedMaps = new Map<string, HeapSortedMap<string, unknown>>();
  private readonly others = new Map<string, unknown>();

  constructor(given: string | URL | Heap, options: HeapOptions) {
    this.isOwned = !isHeap(given);
    if (isHeap(given)) refuseOptionsForOpenHeap(options);
    this.heap = isHeap(given) ? given : Heap.open(given, options);
  }

  /** The map of this name, if there is one. Unlike `map`, this also works on a heap that is read-only or full. */
  existingMap<K = string, V = unknown>(name: string): HeapMap<K, V> | undefined {
    return this.maps.has(name) || this.heap.find(name) !== undefined ? this.map(name) : undefined;
  }

  /** The map of this name, opened once, and created if need be. */
  map<K = string, V = unknown>(name: string): HeapMap<K, V> {
    let map = this.maps.get(name);
    if (!map) this.maps.set(name, (map = this.heap.map(name)));
    return map as HeapMap<K, V>;
  }

  /** As `existingMap`, for a sorted map. */
  existingSortedMap(name: string): HeapSortedMap<string, unknown> | undefined {
    return this.sortedMaps.get(name) ?? (this.heap.find(name) === undefined ? undefined : this.sortedMap(name));
  }

  /** As `map`, for a sorted map. */
  sortedMap(name: string): HeapSortedMap<string, unknown> {
    let map = this.sortedMaps.get(name);
    if (!map) this.sortedMaps.set(name, (map = this.heap.sortedMap(name)));
    return map;
  }

  /** Whether `opened` has something under this label. */
  hasOpened(label: string): boolean {
    return this.others.has(label);
  }

  /** As `map`, for a structure that the caller opens in its own way. One label always stands for one type. */
  opened<T>(label: string, open: () => T): T {
    if (!this.others.has(label)) this.others.set(label, open());
    return this.others.get(label) as T;
  }

  /**
   * Runs `work`, and runs it again with freshly opened maps if one has gone. Anyone may drop a map, or roll back its
   * creation, and an adapter's user cannot reopen it. A call that fails changes nothing, so it is safe to repeat.
   */
  run<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (!hasCode(error, 'HEAP_WRONG_TYPE')) throw error;
      this.forgetMaps();
      return work();
    }
  }

  /** Has each map opened afresh at its next use. */
  private forgetMaps(): void {
    this.maps.clear();
    this.sortedMaps.clear();
    this.others.clear();
  }

  /** Closes the heap, unless it was lent: its owner may still be using it. */
  release(): void {
    if (this.isOwned) this.heap.close();
  }
}
