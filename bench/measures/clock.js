const { performance } = require('node:perf_hooks');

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

module.exports = { timeChunks, timeEach, timeOnce };
