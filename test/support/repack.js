const { Heap } = require('../../dist');

/** Moves the blocks of a heap's caches, in one commit. A cache does that by itself only in a large heap with gaps. */
function repack(heap, isChosen = () => true) {
  const { core } = heap;
  // Actors use the build, and tests the source. Neither knows the other's errors.
  const from = heap instanceof Heap ? '../../dist' : '../../src';
  const { forEachBlockAndChunk } = require(`${from}/allocator/walk`);
  const { Mover } = require(`${from}/structures/cache/mover`);
  core.transactions.write(() => {
    const [mover, movables] = [new Mover(core), []];
    forEachBlockAndChunk(core.memory, (block) => movables.push(mover.examine(block)));
    mover.repack(movables.filter((movable) => movable && isChosen()).reverse());
  });
}

module.exports = { repack };
