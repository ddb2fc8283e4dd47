import { Heap, HeapError } from '../../../dist';
import { stateOf, VIEWED } from '../child/operations';

/** What a handle finds: the name of a state, or what is wrong. Each byte of the viewed block must be `leastViewed` or more. */
export function inspect(heap, leastViewed = 0) {
  const { problems } = heap.verify();
  if (problems.length > 0) return `damage: ${problems[0]}`;
  if (leastViewed > 0) {
    const ptr = heap.find(VIEWED);
    if (!ptr || heap.read(ptr).some((byte) => byte < leastViewed)) return 'a loss of bytes written through a view';
  }
  return stateOf(heap);
}

/** Opens a heap, and says what `use` found in it or how it failed. */
export function outcomeOf(path, options, use = inspect) {
  try {
    const heap = Heap.open(path, { create: false, ...options });
    try {
      return use(heap);
    } finally {
      heap.close();
    }
  } catch (error) {
    if (!(error instanceof HeapError)) throw error;
    return ['HEAP_NOT_FOUND', 'HEAP_UNCLEAN'].includes(error.code) ? error.code : `${error.code}: ${error.message}`;
  }
}

/** What may be found after a power cut, as a recording's events go by. */
export class Promises {
  leastViewed = 0;
  private tolerated;
  private readonly coming;

  /** `states` are those that the heap may be in at the start, oldest first. */
  constructor(
    events,
    private states = ['HEAP_NOT_FOUND'],
  ) {
    this.coming = events.filter(({ type }) => type === 'state').map(({ state }) => state);
  }

  apply(event) {
    if (event.type === 'state') this.states = [...this.states, this.coming.shift()];
    else if (event.type === 'durable') this.states = this.states.slice(-1);
    else if (event.type === 'tolerate') this.tolerated = event.outcome;
    else if (event.type === 'viewed') this.leastViewed = event.byte;
  }

  /** The last state that was acknowledged, those since, and the one whose commit may be under way. */
  get allowed() {
    return [...this.states, ...this.coming.slice(0, 1), ...(this.tolerated ? [this.tolerated] : [])];
  }
}
