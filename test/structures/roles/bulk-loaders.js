const { Heap } = require('../../../dist');

/** Overwrites the first keys of the map `m`, adds more, and is killed after so many. */
function dieInSetMany({ path, kind, count }) {
  function* entries() {
    for (let index = 0; index < count; index++) yield [`key ${index}`, 'x'.repeat(index % 400)];
    process.kill(process.pid, 'SIGKILL');
  }
  Heap.open(path)[kind]('m').setMany(entries());
}

/** A listener that throws makes `process.exit` throw, after the open transaction has been abandoned. */
function surviveExitInSetMany({ path, kind }, { say }) {
  const map = Heap.open(path)[kind]('m');
  function* entries() {
    for (let index = 0; index < 1500; index++) yield [`key ${index}`, index];
    process.once('exit', () => {
      throw new Error('not now');
    });
    try {
      process.exit(0);
    } catch {
      for (let index = 1500; index < 1600; index++) yield [`key ${index}`, index];
    }
  }
  try {
    map.setMany(entries());
  } catch (error) {
    say(error.code ?? error.message);
  }
}

module.exports = { dieInSetMany, surviveExitInSetMany };
