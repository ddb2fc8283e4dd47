import * as timers from 'node:timers';
import { bitFor } from '../../storage/format/changes';
import { BUSY, type ChangeListener, type News } from '../../storage/store/change-listener';
import type { Sight, Subject, WatchedMap } from './subject';

// Taken at once, so that a test's fake timers do not stop watchers.
const { setImmediate } = timers;

/** A watcher whose next value is being awaited. */
export interface Waiting<T = unknown> {
  readonly subject: Subject<T>;
  /** When the state that it saw last expires. */
  readonly expires: number;
  /** Runs inside a read. */
  look(): Sight<T>;
  see(sight: Sight<T>): void;
  fail(error: unknown): void;
  end(): void;
}

/** The watchers of one map. */
class Group {
  /** The map's version when the group was last told of changes. */
  version = NaN;
  /** By the hash of their key. Those of the whole map are under undefined. */
  readonly watchers = new Map<number | undefined, Set<Waiting>>();

  constructor(readonly map: WatchedMap) {}

  /** It is NaN if the map is gone or damaged. Each watcher then looks, and meets the error itself. */
  readVersion(): number {
    try {
      return this.map.version();
    } catch {
      return NaN;
    }
  }
}

/** Serves all the watchers of one handle. In each round it finds out which of them to let look, and then sleeps. */
export class WatchLoop {
  private readonly groups = new Map<number, Group>();
  /** The watchers that may have something to see. */
  private readonly due = new Set<Waiting>();
  /** No state that a watcher has seen expires before this. */
  private nextExpiry = Infinity;
  private isScheduled = false;

  constructor(private readonly listener: ChangeListener) {}

  add(watcher: Waiting): void {
    const { map, hash } = watcher.subject;
    const group = this.groups.get(map.id) ?? new Group(map);
    this.groups.set(map.id, group);
    group.watchers.set(hash, (group.watchers.get(hash) ?? new Set<Waiting>()).add(watcher));
    this.due.add(watcher);
    if (this.isScheduled) return;
    this.isScheduled = true;
    // A microtask would not do. Under a steady writer, a watcher's loop would then never let the event loop turn.
    setImmediate(() => {
      this.isScheduled = false;
      this.round();
    });
  }

  remove(watcher: Waiting): void {
    const { map, hash } = watcher.subject;
    const { watchers } = this.groups.get(map.id) ?? {};
    this.due.delete(watcher);
    if (!watchers?.get(hash)?.delete(watcher)) return;
    if (watchers.get(hash)!.size === 0) watchers.delete(hash);
    if (watchers.size === 0) this.groups.delete(map.id);
    if (this.groups.size === 0) this.listener.cancel();
  }

  private readonly round = (): void => {
    const { listener } = this;
    try {
      if (this.groups.size === 0 || listener.isClosed) return this.all().forEach((watcher) => watcher.end());
      listener.listen([...this.groups.keys()].reduce((bits, id) => bits | bitFor(id), 0));
      const isBusy = !(this.takeNews() && this.letDueLook());
      if (listener.isClosed) this.round();
      else if (this.groups.size > 0) listener.sleep(isBusy, this.nextExpiry, this.round);
    } catch (error) {
      for (const watcher of this.all()) watcher.fail(error);
    }
  };

  /** False if a writer is in the way. */
  private takeNews(): boolean {
    const groups = [...this.groups.values()];
    const taken = this.listener.takeNews(() => groups.map((group) => group.readVersion()));
    if (taken === BUSY) return false;
    if (taken) groups.forEach((group, index) => this.tell(group, taken.news, taken.found[index]));
    if (this.nextExpiry <= Date.now()) this.findExpired();
    return true;
  }

  private tell(group: Group, { hashes, isComplete }: News, version: number): void {
    if (version === group.version && isComplete) return;
    group.version = version;
    const concerned = hashes && !Number.isNaN(version) ? [undefined, ...hashes] : group.watchers.keys();
    for (const hash of concerned) for (const watcher of group.watchers.get(hash) ?? []) this.due.add(watcher);
  }

  private findExpired(): void {
    const now = Date.now();
    this.nextExpiry = Infinity;
    for (const watcher of this.all()) {
      if (watcher.expires <= now) this.due.add(watcher);
      else this.nextExpiry = Math.min(this.nextExpiry, watcher.expires);
    }
  }

  /** False if a writer is in the way. The watchers that have not looked then stay due. */
  private letDueLook(): boolean {
    // A codec may close the heap, or add watchers.
    for (const watcher of [...this.due]) {
      if (this.listener.isClosed) break;
      try {
        const sight = this.listener.read(() => watcher.look());
        if (sight === BUSY) return false;
        this.due.delete(watcher);
        this.nextExpiry = Math.min(this.nextExpiry, sight.expires);
        watcher.see(sight);
      } catch (error) {
        watcher.fail(error);
      }
    }
    return true;
  }

  private all(): Waiting[] {
    return [...this.groups.values()].flatMap(({ watchers }) => [...watchers.values()].flatMap((set) => [...set]));
  }
}
