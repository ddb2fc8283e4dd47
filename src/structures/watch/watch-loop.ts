import * as timers from 'node:timers';
import { system } from '../../mapping/system';
import { bitFor } from '../../storage/format/changes';
import { BUSY, type ChangeMonitor, type News } from '../../storage/store/change-monitor';
import type { Sight, Subject, WatchedMap } from './subject';

// Taken at once, so that a test's fake timers do not stop watchers.
const { setImmediate } = timers;

/** Busy writers of keys that nobody watches would keep the loop running all the time, so it rests between rounds. */
const enum Rest {
  /** It begins after so many rounds in a row in which a map had changed, and no watcher had anything to yield. */
  AfterRounds = 8,
  LeastMs = 1,
  /** Such rounds then take about a tenth of the time at most. */
  TimesRound = 9,
}

/** A watcher whose next value is being awaited. */
export interface Waiting<T = unknown> {
  readonly subject: Subject<T>;
  /** When the state that it saw last expires. */
  readonly expires: number;
  /** Runs inside a read. */
  look(): Sight<T>;
  /** True if that was news to it. */
  see(sight: Sight<T>): boolean;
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
  private fruitlessRounds = 0;
  private isScheduled = false;

  constructor(private readonly monitor: ChangeMonitor) {}

  add(watcher: Waiting): void {
    const { map, hash } = watcher.subject;
    const group = this.groups.get(map.id) ?? new Group(map);
    this.groups.set(map.id, group);
    group.watchers.set(hash, (group.watchers.get(hash) ?? new Set<Waiting>()).add(watcher));
    this.due.add(watcher);
    this.schedule();
  }

  /** Lets a watcher that has been added look at once. False if a writer is in the way, and it then stays due. */
  letLook(watcher: Waiting): boolean {
    // A codec that ran for another watcher may have closed the heap.
    if (this.monitor.isClosed) return true;
    try {
      const sight = this.monitor.read(() => watcher.look());
      if (sight === BUSY) return false;
      this.due.delete(watcher);
      this.nextExpiry = Math.min(this.nextExpiry, sight.expires);
      if (watcher.see(sight)) this.fruitlessRounds = 0;
    } catch (error) {
      watcher.fail(error);
    }
    return true;
  }

  remove(watcher: Waiting): void {
    const { map, hash } = watcher.subject;
    const { watchers } = this.groups.get(map.id) ?? {};
    this.due.delete(watcher);
    if (!watchers?.get(hash)?.delete(watcher)) return;
    if (watchers.get(hash)!.size === 0) watchers.delete(hash);
    if (watchers.size === 0) this.groups.delete(map.id);
    if (this.groups.size === 0) this.monitor.cancel();
  }

  /**
   * Each round waits for a turn of the event loop, which a steady writer would otherwise hold up. A wake is no such
   * turn, since Node runs up to a thousand calls from another thread in a row.
   */
  private readonly schedule = (): void => {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      try {
        if (this.groups.size > 0 && !this.monitor.isClosed) this.round();
        if (this.monitor.isClosed) for (const watcher of this.all()) watcher.end();
      } catch (error) {
        for (const watcher of this.all()) watcher.fail(error);
      }
    });
  };

  private round(): void {
    const { monitor, schedule } = this;
    const start = system.now();
    const groups = [...this.groups.values()];
    monitor.listen(groups.reduce((bits, { map }) => bits | bitFor(map.id), 0));
    const taken = monitor.takeNews(() => groups.map((group) => group.readVersion()));
    if (taken === BUSY) return monitor.sleepOnLock(schedule);
    const changed = groups.filter((group, index) => taken && this.tell(group, taken.news, taken.found[index]));
    this.fruitlessRounds = changed.length > 0 ? this.fruitlessRounds + 1 : 0;
    if (this.nextExpiry <= Date.now()) this.findExpired();
    const haveAllLooked = [...this.due].every((watcher) => this.letLook(watcher));

    if (this.groups.size === 0 || monitor.isClosed) return;
    if (!haveAllLooked) monitor.sleepOnLock(schedule);
    else if (this.fruitlessRounds < Rest.AfterRounds) monitor.sleep(this.nextExpiry, schedule);
    else monitor.rest(Math.max(Rest.LeastMs, Rest.TimesRound * (system.now() - start)), schedule);
  }

  /** False if the group's map has not changed. */
  private tell(group: Group, { hashes, isComplete }: News, version: number): boolean {
    if (version === group.version && isComplete) return false;
    group.version = version;
    const concerned = hashes && !Number.isNaN(version) ? [undefined, ...hashes] : group.watchers.keys();
    for (const hash of concerned) for (const watcher of group.watchers.get(hash) ?? []) this.due.add(watcher);
    return true;
  }

  private findExpired(): void {
    const now = Date.now();
    this.nextExpiry = Infinity;
    for (const watcher of this.all()) {
      if (watcher.expires <= now) this.due.add(watcher);
      else this.nextExpiry = Math.min(this.nextExpiry, watcher.expires);
    }
  }

  private all(): Waiting[] {
    return [...this.groups.values()].flatMap(({ watchers }) => [...watchers.values()].flatMap((set) => [...set]));
  }
}
