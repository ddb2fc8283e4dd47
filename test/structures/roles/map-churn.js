// Grows and shrinks the map "m" of a heap until it is killed. Negative keys stay, and only change their values.
const { Heap } = require('../../../dist');

const heap = Heap.open(process.argv[2]);
const map = heap.map('m');
const rounds = heap.map('rounds');
for (let round = 1; ; round++) {
  const extra = 1000 + ((round * 2777) % 6000);
  for (let key = 0; key < extra; key++) {
    map.set(key, 'passing');
    if (key % 4 === 0) map.set(-1 - (key % 997), 'stays'.repeat(round % 40));
  }
  for (let key = 0; key < extra; key++) map.delete(key);
  rounds.set('done', round);
}
