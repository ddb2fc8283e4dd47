const { Heap } = require('../../dist');

/** Creates and drops the map `users`, and counts how often somebody else has created it in between. */
exports.createAndDrop = ({ path, rounds }, { say, hear }) => {
  const heap = Heap.open(path);
  const state = heap.map('state');
  let cameBack = 0;
  say();
  hear();
  for (let round = 0; round < rounds || !state.has('seen'); round++) {
    heap.map('users');
    heap.drop('users');
    if (heap.drop('users')) cameBack++;
  }
  state.set('done', true);
  heap.close();
  return { cameBack };
};
