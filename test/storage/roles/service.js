// A service that writes numbered entries, a batch each time that it is told to.
const { Heap } = require('../../../dist');
const { system } = require('../../../dist/mapping/system');

const valueOf = (key, version) => `${key} ${version} `.padEnd(500, '.');

function codeOf(call) {
  try {
    call();
    return 'done';
  } catch (error) {
    return error.code;
  }
}

const steps = {
  /** Says how many sets returned. */
  set({ map }, { from = 0, count, version = 1 }) {
    let done = 0;
    while (done < count && codeOf(() => map.set(from + done, valueOf(from + done, version))) === 'done') done++;
    return done;
  },
  sync: ({ heap }) => codeOf(() => heap.sync()),
  close: ({ heap }) => codeOf(() => heap.close()),
  writeView: ({ heap }) => heap.view(heap.findOrCreate('block', 6)).write('viewed'),
  /** It fills pages that an open does not look at. */
  writeLargeValue: ({ map }) => codeOf(() => map.set('large', Buffer.alloc(3 << 20, 1))),
  /** Leaves bytes in free space that differ from what the log has put there. */
  rollBackOverFreeSpace({ heap, map }) {
    map.set('gone', 'a'.repeat(2000)).delete('gone');
    return codeOf(() => heap.transaction(() => map.set('gone', 'b'.repeat(2000)).set({}, 'a wrong key')));
  },
  /** Waits until the background has put a failure on record. */
  awaitRefusal({ map }) {
    for (let tries = 0; tries < 2000 && codeOf(() => map.delete('absent')) === 'done'; tries++) system.pause(5000);
    return codeOf(() => map.delete('absent'));
  },
  /** Afterwards no checkpoint is under way, which would sync the live file of a heap with views. */
  endCheckpoints({ heap }) {
    const { wal } = heap.core.store.connection;
    return codeOf(() => (wal.stopBackground(), wal.checkpoint()));
  },
  awaitLiveSync({ heap }) {
    const { shared } = heap.core.store.connection.live;
    for (let tries = 0; tries < 2000 && !shared.isLiveFileSynced; tries++) system.pause(5000);
    return shared.isLiveFileSynced;
  },
  /** Changes the entries in one transaction, which is rolled back when the service is next told to go on. */
  setAndRollBack({ heap, map, say, hear }, batch) {
    return codeOf(() =>
      heap.transaction(() => {
        say(steps.set({ map }, batch));
        hear();
        throw Object.assign(new Error(), { code: 'rolled back' });
      }),
    );
  },
};

/** `plan` is a list of steps, each a name or a name and its argument. After the last the process ends normally. */
function serve({ path, options, plan, liveSyncInterval }, { say, hear }) {
  const { startBackground } = system;
  if (liveSyncInterval) system.startBackground = (log, interval) => startBackground(log, interval, liveSyncInterval);
  const heap = Heap.open(path, options);
  const map = heap.map('map');
  say('open');
  for (const step of plan) {
    const [name, argument] = [step].flat();
    hear();
    say(steps[name]({ heap, map, say, hear }, argument));
  }
  hear();
}

module.exports = { serve, valueOf };
