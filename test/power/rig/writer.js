// `node writer.js HEAP DURABILITY RECEIPT` commits until it is killed. RECEIPT, on a disk that no cut touches, always
// holds the number of a commit that has been promised to survive. It prints a dot for every tenth commit.
const { openSync, writeSync } = require('node:fs');
const { Heap } = require('../../../dist');
const { advance, lastNumber } = require('./ledger');

const [path, durability, receiptPath] = process.argv.slice(2);
const receipt = openSync(receiptPath, 'w');
const acknowledge = (number) => writeSync(receipt, `${number}`.padStart(16), 0);
const oneIn = (count) => Math.random() * count < 1;

async function main() {
  writeSync(1, 'opening\n');
  for (;;) {
    const heap = Heap.open(path, { durability });
    let number = lastNumber(heap);
    while (!oneIn(600)) {
      number = advance(heap);
      if (number % 10 === 0) writeSync(1, '.');
      if (durability === 'commit') acknowledge(number);
      else if (oneIn(100)) await heap.flush().then(() => acknowledge(number));
    }
    heap.close();
    acknowledge(number);
  }
}

main();
