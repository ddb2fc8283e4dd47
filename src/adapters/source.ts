import { Heap, type HeapOptions } from '../index';

/** An adapter's heap: one that it opened from a path, or one that it was lent. */
export class Source {
  readonly heap: Heap;
  private readonly isOwned: boolean;

  constructor(given: string | URL | Heap, options: HeapOptions) {
    // Not instanceof: the heap may come from another copy of this package, or another realm.
    this.isOwned = typeof (given as Heap | undefined)?.transaction !== 'function';
    this.heap = this.isOwned ? Heap.open(given as string | URL, options) : (given as Heap);
    const [unused] = this.isOwned ? [] : Object.keys(options);
    if (unused !== undefined) {
      throw new TypeError(`The option '${unused}' has no effect on a heap that is open already. Give a path instead`);
    }
  }

  /** Closes the heap, unless it was lent: its owner may still be using it. */
  release(): void {
    if (this.isOwned) this.heap.close();
  }
}
