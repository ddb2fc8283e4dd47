const { performance } = require('node:perf_hooks');
const { median } = require('../report/statistics');

const NS_PER_MS = 1e6;
const CHUNK_MS = 5;

/** Nanoseconds that `work` takes. */
async function timeOnce(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) * NS_PER_MS;
}

/**
 * Calls `run(from, to)` until `count` operations are done or the budget is spent; gives nanoseconds per operation.
 * Chunks grow until reading the clock costs nothing, yet a slow contender still stops on time.
 */
async function timeChunks({ count, budgetMs = Infinity, firstChunk = 1 }, run) {
  globalThis.gc();
  const start = performance.now();
  let done = 0;
  let now = start;
  for (let chunk = firstChunk; done < count && now - start < budgetMs;) {
    const before = now;
    const end = Math.min(count, done + chunk);
    await run(done, end);
    done = end;
    now = performance.now();
    if (now - before < CHUNK_MS) chunk *= 2;
  }
  return { done, ns: ((now - start) * NS_PER_MS) / done };
}

/** Times every `run(i)` by itself, to find the slowest. Each figure includes one reading of the clock. */
async function timeEach({ count, budgetMs = Infinity, asynchronous = false }, run) {
  const times = new Float32Array(count).fill(0);
  globalThis.gc();
  const start = performance.now();
  let done = 0;
  let before = start;
  while (done < count && before - start < budgetMs) {
    if (asynchronous) await run(done);
    else run(done);
    const now = performance.now();
    times[done++] = (now - before) * NS_PER_MS;
    before = now;
  }
  const sorted = times.subarray(0, done).sort();
  const ns = ((before - start) * NS_PER_MS) / done;
  return { done, ns, p999: sorted[Math.floor(done * 0.999)], worst: sorted[done - 1] };
}

/**
 * Calls `run(side, from, to)` for the sides in turns. Gives each side's nanoseconds per operation in its median turn.
 */
function timeInTurns(count, turns, run, sides = 2) {
  const times = Array.from({ length: sides }, () => []);
  const length = Math.ceil(count / turns);
  globalThis.gc();
  for (let from = 0; from < count; from += length) {
    const to = Math.min(count, from + length);
    for (let place = 0; place < sides; place++) {
      const side = (from / length + place) % sides;
      const start = performance.now();
      run(side, from, to);
      times[side].push(((performance.now() - start) * NS_PER_MS) / (to - from));
    }
  }
  return times.map(median);
}

/** As `timeInTurns`, for one side that may be asynchronous, and may run out of time. A turn has `length` operations. */
async function timeMedianTurn({ count, length, budgetMs }, run) {
  const times = [];
  globalThis.gc();
  const deadline = performance.now() + budgetMs;
  let done = 0;
  while (done < count && performance.now() < deadline) {
    const end = Math.min(count, done + length);
    times.push((await timeOnce(() => run(done, end))) / (end - done));
    done = end;
  }
  return { done, ns: median(times) };
}

module.exports = { timeChunks, timeEach, timeInTurns, timeMedianTurn, timeOnce };
