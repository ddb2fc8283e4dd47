import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Heap, HeapError } from '../../src';
import { IS_WINDOWS } from './platform';

let folder;
let names = 0;
const heaps = new Map();
const stubborn = [];

/** A path that nothing has yet, in a folder that is removed when the test ends. */
export function tempPath(name = `${++names}.heap`) {
  folder ??= realpathSync(mkdtempSync(join(tmpdir(), 'everheap-test-')));
  return join(folder, name);
}

/** Has a heap verified when it is closed, and closed when the test ends. */
export function tracked(heap) {
  const state = { mustVerify: true };
  const close = heap.close.bind(heap);
  heaps.set(heap, state);
  heap.close = () => {
    if (heap.core.store.isClosed || heap.core.transactions.isInside) return close();
    try {
      if (!state.mustVerify) return;
      heap.protect('readwrite');
      expect(heap.verify().problems).to.deep.equal([]);
    } finally {
      close();
    }
  };
  return heap;
}

export function openHeap(path = tempPath(), options = {}) {
  return tracked(Heap.open(path, options));
}

/** A heap with no checksums and no log. */
export function plainHeap() {
  return openHeap(tempPath(), { checksums: false, durability: 'process' });
}

/** For a heap that its test damages on purpose. */
export function unverified(heap) {
  heaps.get(heap).mustVerify = false;
  return heap;
}

export function pathOf(heap) {
  return heap.core.store.path;
}

export function reopen(heap, options = {}) {
  heap.close();
  return openHeap(pathOf(heap), options);
}

/** Asserts that `fn` throws a HeapError with this code, and returns it. */
export function expectCode(code, fn) {
  try {
    fn();
  } catch (error) {
    if (!(error instanceof HeapError)) throw error;
    expect(error.code, error.message).to.equal(code);
    return error;
  }
  return expect.fail(`expected ${code}, and nothing was thrown`);
}

/** Windows cannot remove a file that is mapped, as by an actor that is killed only after the test. */
function removeFolder(path) {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch (error) {
    if (!IS_WINDOWS) throw error;
    stubborn.push(path);
  }
}

export function removeStubbornFolders() {
  for (const path of stubborn.splice(0)) removeFolder(path);
}

export function cleanUp() {
  const failures = [];
  for (const heap of heaps.keys()) {
    try {
      heap.close();
    } catch (error) {
      failures.push(error);
    }
  }
  heaps.clear();
  if (folder) removeFolder(folder);
  folder = undefined;
  if (failures.length > 0) throw failures[0];
}
