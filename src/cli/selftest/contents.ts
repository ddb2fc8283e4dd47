// What the self-test stores, and expects to find.
import assert from 'node:assert/strict';
import type { Heap } from '../../index';

/** A slow machine must not fail the test. */
export const OPTIONS = { lockTimeout: 120_000 };
export const COUNTS = 2000;
/** Enough for the file to grow a few times. */
const ENTRIES = 300;
const VALUE_BYTES = 10_000;

function valueOf(key: number): string {
  return `${key} `.padEnd(VALUE_BYTES, 'é');
}

export function fill(heap: Heap): void {
  const entries = heap.map<number>('entries');
  for (let key = 0; key < ENTRIES; key++) entries.set(key, valueOf(key));
}

export function expectFilled(heap: Heap): void {
  const entries = heap.map<number>('entries');
  assert.ok(entries.size === ENTRIES, `${entries.size} of ${ENTRIES} entries are there`);
  for (let key = 0; key < ENTRIES; key++) assert.ok(entries.get(key) === valueOf(key), `entry ${key} has changed`);
  const { ok, problems } = heap.verify();
  assert.ok(ok, problems[0]);
}

export function count(heap: Heap): void {
  const counters = heap.map<string, number>('counters');
  for (let done = 0; done < COUNTS; done++) counters.update('hits', (hits = 0) => hits + 1);
}
