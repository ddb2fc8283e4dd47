import { expect } from 'chai';
import fc from 'fast-check';
import { openHeap, pathOf, reopen, tempPath } from './fixture';
import { copyHeap } from './heap-files';

const ROLLBACK = new Error('rollback');

/** Runs `fn` as a transaction, and rolls it back. */
export function rolledBack(heap, fn) {
  try {
    heap.transaction(() => {
      fn();
      throw ROLLBACK;
    });
  } catch (error) {
    if (error !== ROLLBACK) throw error;
  }
}

/** Copies an open heap's three files. Opening the copy has to rebuild it from the base and the log. */
export function copyOfOpen(heap) {
  heap.sync();
  return copyHeap(pathOf(heap));
}

function programsOf(operation) {
  const plain = operation.map((action) => ({ action }));
  const nest = (step, maxLength) => fc.record({ steps: fc.array(step, { maxLength }), commits: fc.boolean() });
  const inner = nest(fc.oneof({ arbitrary: plain, weight: 4 }, nest(plain, 6)), 6);
  const outer = nest(fc.oneof({ arbitrary: plain, weight: 3 }, inner), 8);
  const step = fc.oneof({ arbitrary: plain, weight: 10 }, { arbitrary: outer, weight: 5 }, fc.constant('reopen'));
  return fc.array(step, { minLength: 10, maxLength: 30 });
}

/**
 * Runs random programs of operations, nested transactions, rollbacks and reopenings against a heap and a JS Map.
 * `apply(heap, model, operation)` changes both, and `compare(heap, model)` asserts that they agree.
 */
export function checkModel({ operation, apply, compare, durability, numRuns }) {
  const options = { durability, flushInterval: 1e9 };
  let spills = 0;
  const property = fc.property(programsOf(operation), (program) => {
    let heap = openHeap(tempPath(), options);
    let model = new Map();
    const run = (step) => {
      if (step === 'reopen') return void (heap = reopen(heap, options));
      if (step.action) return apply(heap, model, step.action);
      const before = new Map(model);
      const body = () => {
        step.steps.forEach(run);
        if (heap.core.memory.undo.hasSpilled) spills++;
      };
      if (step.commits) return heap.transaction(body);
      rolledBack(heap, body);
      compare(heap, (model = before));
    };
    program.forEach(run);
    compare(heap, model);
    if (durability !== 'process') {
      const copy = openHeap(copyOfOpen(heap));
      expect(copy.core.store.connection.found).to.equal('needs a rebuild');
      compare(copy, model);
      expect(copy.stats().commits).to.equal(heap.stats().commits);
      copy.close();
    }
    heap.close();
  });
  fc.assert(property, { numRuns: Number(process.env.MODEL_RUNS ?? numRuns), endOnFailure: true });
  expect(spills, 'transactions that spilled their undo log').to.be.above(0);
}
