// The tour's child. It stores the lines on its standard input, and then waits in the middle of a write to be killed.
const fs = require('node:fs');
const { Heap } = require('everheap');
const { linesOf } = require('./lines');
const { byLengthIn, recentIn } = require('./structures');

const REPORTS = 1;
const LIFELINE = 3;

function fill(heap, lines) {
  const [byLength, recent] = [byLengthIn(heap), recentIn(heap)];
  let stored = 0;
  for (const line of linesOf(fs.readFileSync(0))) {
    heap.transaction(() => {
      lines.set(++stored, line);
      byLength.set([line.length, stored], null);
      recent.set(stored, line);
    });
  }
  return stored;
}

function dieWriting(heap, lines, stored) {
  heap.transaction(() => {
    const spoiled = Math.min(stored, 1000);
    for (let number = 1; number <= spoiled; number++) lines.set(number, 'never committed');
    lines.set(stored + 1, 'never committed');
    heap.bind('never committed', heap.malloc(4096));

    fs.writeSync(REPORTS, `${JSON.stringify({ stored, spoiled })}\n`);
    // Nothing is ever sent. The read ends only if the parent goes away, and then this process must not linger.
    fs.readSync(LIFELINE, Buffer.alloc(1));
    throw new Error('The tour ended early');
  });
}

try {
  const heap = Heap.open(process.argv[2]);
  const lines = heap.map('lines');
  dieWriting(heap, lines, fill(heap, lines));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
