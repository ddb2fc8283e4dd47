import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Heap } from '../../../dist';
import { stateOf } from '../child/operations';
import { Disk, restore, type Image } from './disk';
import { inspect, outcomeOf } from './outcome';
import { scratchFolder } from './recording';

const CHANGES = ['write', 'size', 'names'];
const IDLE = { flushInterval: 1e7 };

export function keep(image: Image): Image {
  return new Map([...image].map(([path, bytes]) => [path, bytes && Buffer.from(bytes)]));
}

/**
 * The operations of a stepped recording. `deaths` goes through the files as they are after each store, and each
 * system call, that changed them. Each operation's must be used up before the next is taken.
 */
export function* operationsOf({ events }) {
  const disk = new Disk();
  const starts = events.flatMap(({ type }, index) => (type === 'operation' ? [index] : []));
  const lastState = (end) => events.slice(0, end).findLast(({ type }) => type === 'state')?.state;
  for (const event of events.slice(0, starts[0])) disk.apply(event);
  for (const [index, start] of starts.entries()) {
    const own = events.slice(start, starts[index + 1]);
    yield {
      name: events[start].name,
      before: lastState(start),
      after: lastState(start + own.length),
      first: keep(disk.afterDeath()),
      count: own.filter(({ type }) => CHANGES.includes(type)).length,
      *deaths() {
        for (const event of own) {
          disk.apply(event);
          if (CHANGES.includes(event.type)) yield disk.afterDeath();
        }
      },
    };
  }
}

/** The ways in which the files that a dead process left can be found. Each says what it found. */
export class Finder {
  private readonly path;
  private readonly elsewhere = scratchFolder();

  /** The live file is trusted only where it was written, so images go back into the folder of their recording. */
  constructor(private readonly folder) {
    this.path = join(folder, 'x.heap');
  }

  byNextOpen(image) {
    restore(image, this.folder);
    return outcomeOf(this.path, IDLE);
  }

  byReader(image) {
    restore(image, this.folder);
    return outcomeOf(this.path, { readOnly: true });
  }

  /** As in a restarted container, where the live file is not trusted. */
  byRebuild(image) {
    restore(image, this.elsewhere);
    return outcomeOf(join(this.elsewhere, 'x.heap'), IDLE);
  }

  /** By a handle that has been open since `first`. It goes on to commit, and its log must then lead to the same state. */
  bySurvivor(image, first) {
    restore(first, this.folder);
    const heap = Heap.open(this.path, IDLE);
    try {
      // Where the system cannot tell mounts apart, that open has begun another epoch than the image's.
      if (heap.core.store.connection.found === 'needs a rebuild') return undefined;
      restore(image, this.folder);
      const found = inspect(heap);
      if (heap.core.store.connection.durability === 'process') return found;
      heap.map('afterwards').set('key', 'value');
      cpSync(this.folder, this.elsewhere, { recursive: true });
      const logged = outcomeOf(join(this.elsewhere, 'x.heap'), { readOnly: true });
      return logged === stateOf(heap) ? found : `${found}, and then a log that leads to ${logged}`;
    } finally {
      heap.close();
    }
  }
}
