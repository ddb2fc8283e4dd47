// A plain S3-FIFO (Yang et al., SOSP 2023), as a reference for hit ratios. It is not timed.
//
// A new entry goes to the small queue. At its front, the entry moves to the main queue if it has been used, and is
// evicted if not. Its key is then remembered as a ghost, and goes straight to the main queue if it comes back. An entry
// at the front of the main queue goes round again for each use.

const SMALL_SHARE = 0.1;
const MOST_USES = 3;

/** A Set keeps the order of insertion, so it serves as a queue that can also lose a key from its middle. */
function takeOldest(queue) {
  const [key] = queue;
  queue.delete(key);
  return key;
}

function open(_folder, { maxEntries }) {
  const smallLength = Math.ceil(SMALL_SHARE * maxEntries);
  const entries = new Map();
  const [small, main, ghosts] = [new Set(), new Set(), new Set()];

  function advanceSmall() {
    const key = takeOldest(small);
    const entry = entries.get(key);
    if (entry.uses > 0) {
      entry.uses = 0;
      main.add(key);
    } else {
      entries.delete(key);
      ghosts.add(key);
      if (ghosts.size > maxEntries - smallLength) takeOldest(ghosts);
    }
  }

  function advanceMain() {
    const key = takeOldest(main);
    if (entries.get(key).uses-- > 0) main.add(key);
    else entries.delete(key);
  }

  return {
    get(key) {
      const entry = entries.get(key);
      if (entry) entry.uses = Math.min(MOST_USES, entry.uses + 1);
      return entry?.value;
    },
    /** The key must be absent. */
    set(key, value) {
      const queue = ghosts.delete(key) ? main : small;
      while (entries.size >= maxEntries) {
        if (small.size >= smallLength) advanceSmall();
        else advanceMain();
      }
      entries.set(key, { value, uses: 0 });
      queue.add(key);
    },
    count: () => entries.size,
    close: () => entries.clear(),
  };
}

module.exports = { open };
