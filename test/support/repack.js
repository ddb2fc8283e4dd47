const { forEachBlockAndChunk } = require('../../dist/allocator/walk');
const { Mover } = require('../../dist/structures/cache/mover');

/** Moves the blocks of a heap's caches, in one commit. A cache does that by itself only in a large heap with gaps. */
function repack({ core }, isChosen = () => true) {
  core.transactions.write(() => {
    const [mover, movables] = [new Mover(core), []];
    forEachBlockAndChunk(core.memory, (block) => movables.push(mover.examine(block)));
    mover.repack(movables.filter((movable) => movable && isChosen()).reverse());
  });
}

module.exports = { repack };
