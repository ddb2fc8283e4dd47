import { setImmediate as turn } from 'node:timers/promises';
import { system } from '../../src/mapping/system';
import { SharedAt } from '../../src/storage/format/shared-layout';

/** The method of `Heap` for each kind of map that can be watched, and the options that create one. */
export const KINDS = {
  map: {},
  sortedMap: {},
  cache: { maxEntries: 1000 },
};

/** True on macOS, and under `npm run test:portable`. That form has no call that wakes, and does not know overlayfs. */
export const IS_PORTABLE =
  process.platform === 'darwin' || Boolean(process.env.EVERHEAP_PREBUILD?.endsWith('portable'));

/** Runs a watcher's loop. `ended` resolves to 'ended', or to what the loop has thrown. */
export function follow(watcher) {
  const seen = [];
  let wake = () => {};
  let ending;
  const ended = (async () => {
    for await (const value of watcher) {
      seen.push(value);
      wake();
    }
    return 'ended';
  })().catch((error) => error);
  void ended.then((how) => ((ending = { how }), wake()));

  /** Resolves to all that has been yielded, once that passes the test. */
  async function until(isEnough) {
    while (!isEnough(seen)) {
      if (ending) throw new Error(`The loop is over after ${JSON.stringify(seen.slice(-5))}`, { cause: ending.how });
      await new Promise<void>((resolve) => (wake = resolve));
    }
    return seen;
  }
  const count = (length) => until(() => seen.length >= length);
  const reaches = (value) => until(() => seen.length > 0 && seen.at(-1) === value);
  return { seen, ended, count, reaches };
}

/** Resolves once the watchers of `heap` have yielded all that they will for the commits so far. */
export async function caughtUp(heap, writer = heap) {
  const barrier = writer.map('barrier');
  const watcher = heap.map('barrier').watch('count');
  await watcher.next();
  barrier.update('count', (count = 0) => count + 1);
  await watcher.next();
  await turn();
}

/** In the suite that calls this, a watcher of this thread that is not woken sleeps until its test has failed. */
export function useNoNaps() {
  const { sleepOn } = system;
  beforeEach(() => {
    system.sleepOn = (sleeper, mapping, offset, expected, microseconds) =>
      sleepOn(sleeper, mapping, offset, expected, offset === SharedAt.Wakeups ? 600e6 : microseconds);
  });
  afterEach(() => {
    system.sleepOn = sleepOn;
  });
}

/** Resolves to the reason of a promise that must be rejected. */
export function reasonOf(promise) {
  return promise.then(
    (result) => Promise.reject(new Error(`It resolved to ${JSON.stringify(result)}`)),
    (reason) => reason,
  );
}
