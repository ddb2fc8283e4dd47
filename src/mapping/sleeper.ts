import type { Mapping } from './mapping';
import { system, type SleeperHandle } from './system';

/** Waits for a word of shared memory to change, while the event loop runs. It has one thread, from its first use on. */
export class Sleeper {
  private handle: SleeperHandle | undefined = undefined;
  /** The addon holds this object until it is closed, so whatever the callback leads to is let go between waits. */
  private onWake: (() => void) | undefined = undefined;

  /**
   * Calls `onWake` once the word no longer holds `expected`, the time is up, or this is closed. It may call it sooner.
   * Until then the process stays alive. It replaces any wait that is under way.
   */
  sleep(mapping: Mapping, offset: number, expected: number, ms: number, onWake: () => void): void {
    const handle = (this.handle ??= mapping.file.call(() => system.openSleeper(() => this.wake())));
    system.sleepOn(handle, mapping.handle, offset, expected >>> 0, Math.ceil(ms * 1000));
    system.keepAlive(handle, true);
    this.onWake = onWake;
  }

  cancel(): void {
    this.onWake = undefined;
    if (this.handle) system.keepAlive(this.handle, false);
  }

  close(): void {
    const { handle, onWake } = this;
    this.cancel();
    this.handle = undefined;
    if (handle) system.closeSleeper(handle);
    if (onWake) void Promise.resolve().then(onWake);
  }

  private wake(): void {
    const { onWake } = this;
    this.cancel();
    onWake?.();
  }
}
