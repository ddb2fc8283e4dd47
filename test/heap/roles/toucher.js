const { Heap } = require('../../../dist');

const TOUCHES = {
  read: (view) => view[0],
  write: (view) => (view[0] = 2),
};

/** Protects the whole heap or one block, and then touches that block through a view. */
function touch({ path, access, scope, how, isViewOld = true, grows = false, lifts = false }, { say }) {
  const heap = path ? Heap.open(path) : Heap.memory();
  const page = () => heap.malloc(Heap.pageSize, { align: Heap.pageSize });
  const [before, ptr, after] = [page(), page(), page()];
  const target = scope === 'block' ? ptr : undefined;
  heap.write(ptr, Buffer.from([1]));
  heap.bind('page', ptr);
  const oldView = isViewOld && heap.view(ptr);
  heap.protect(access, target);
  if (scope === 'block') for (const neighbour of [before, after]) heap.view(neighbour).fill(3);
  if (grows) heap.view(Heap.open(path).malloc(8 << 20));
  const view = oldView || heap.view(ptr);
  if (lifts) heap.protect('readwrite', target);
  say('touching');
  return TOUCHES[how](view);
}

/** Writes through a view of a block that has taken the pages of a protected one, which another handle freed. */
function reusePages({ path }) {
  const [heap, other] = [Heap.open(path), Heap.open(path)];
  const ptr = heap.malloc(Heap.pageSize, { align: Heap.pageSize });
  heap.protect('none', ptr);
  other.free(ptr);
  const again = heap.malloc(Heap.pageSize, { align: Heap.pageSize });
  heap.view(again).fill(1);
  return again === ptr;
}

/** Passes a block its own view, which must be refused before the view is read. */
function writeOwnView({ scope }) {
  const heap = Heap.memory();
  const ptr = heap.malloc(Heap.pageSize, { align: Heap.pageSize });
  const view = heap.view(ptr);
  heap.protect('none', scope === 'block' ? ptr : undefined);
  try {
    heap.write(ptr, view);
  } catch (error) {
    return error.code;
  }
}

module.exports = { touch, reusePages, writeOwnView };
