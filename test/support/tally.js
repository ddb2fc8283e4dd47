// A count that an actor keeps outside the heap, to say how many of its commits have returned. It outlives a kill.
const { openSync, readFileSync, writeFileSync, writeSync } = require('node:fs');

function resetTally(path, count = 0) {
  writeFileSync(path, Float64Array.of(count));
}

/** Returns the function that sets the count. */
function openTally(path) {
  const fd = openSync(path, 'r+');
  const word = new Float64Array(1);
  const set = (count) => {
    word[0] = count;
    writeSync(fd, word, 0, 8, 0);
  };
  return Object.assign(set, { fd });
}

function readTally(path) {
  return readFileSync(path).readDoubleLE();
}

module.exports = { resetTally, openTally, readTally };
