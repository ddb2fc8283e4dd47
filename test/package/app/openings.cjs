// `openings.cjs FILE`: prints how each way to open a heap fails.
const { Heap } = require('everheap');

const file = process.argv[2];
const ways = [
  () => Heap.open(file),
  () => Heap.open(file, { readOnly: true }),
  () => Heap.open(`${file}.new`),
  () => Heap.memory(),
];

function outcome(open) {
  try {
    open().close();
    return 'opened';
  } catch (error) {
    return `${error.code} ${error.message}`;
  }
}

console.log(JSON.stringify(ways.map(outcome)));
