class PlainIterator<T> {
  declare [Symbol.iterator]: () => this;

  constructor(readonly next: () => IteratorResult<T, undefined>) {}
}
Object.setPrototypeOf(PlainIterator.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));

/**
 * An iterator like a Map's, with the runtime's iterator helpers. A generator will not do: after a `break` or an error,
 * it says that it is done, and the rest of the entries would go missing in silence.
 */
export function iteratorFrom<T>(next: () => IteratorResult<T, undefined>): IterableIterator<T> {
  return new PlainIterator(next);
}

export function firstItems<T>(items: Iterable<T>, count: number): T[] {
  const taken: T[] = [];
  if (count > 0) for (const item of items) if (taken.push(item) === count) break;
  return taken;
}
