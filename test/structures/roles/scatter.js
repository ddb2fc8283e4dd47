const { Heap } = require('../../../dist');

/** Overwrites one key where it is, with runs of one letter, until it is killed. */
function overwrite({ path }, { say }) {
  const map = Heap.open(path).map('m');
  say('open');
  for (let round = 0; ; round++) map.set('key', String.fromCharCode(97 + (round % 26)).repeat(195 + (round % 7)));
}

/** Changes keys all over a map, and rolls every third change back, until it is killed. */
function scatter({ path }, { say }) {
  const heap = Heap.open(path);
  const map = heap.map('m');
  for (let round = 0; ; round++) {
    try {
      heap.transaction(() => {
        map.set((round * 7919) % 5000, 'x'.repeat(round % 300));
        if (round % 3 === 0) throw new RangeError('rolled back');
      });
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
    if (round === 5000) say('busy');
  }
}

/** Allocates large blocks, which it does not write to. */
function grow({ path }, { say }) {
  const heap = Heap.open(path);
  say('open');
  for (let count = 0; count < 50; count++) {
    heap.malloc(1e6);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  }
}

module.exports = { grow, overwrite, scatter };
