// Only compiled. Each expected error shows that a type has not decayed to `any`.
import { Heap, HeapError, struct, type HeapMap, type Pointer } from 'everheap';
import { Inspector } from 'everheap/inspect';
import { KeyvEverheap } from 'everheap/keyv';
import { EverheapLevel } from 'everheap/level';
import { EverheapRateLimitStore } from 'everheap/rate-limit';
import { EverheapStore } from 'everheap/session';
import { everheapDriver } from 'everheap/unstorage';
import type { SessionOptions } from 'express-session';
import { Keyv } from 'keyv';

const heap = Heap.open(new URL('file:///app.heap'), { durability: 'commit' });
const users: HeapMap<string, { visits: number }> = heap.map('users');
const ptr: Pointer = heap.transaction(() => heap.malloc(8));

export const visits: number | undefined = users.get('ada')?.visits;
export const id: bigint = heap.create(struct({ id: 'u64' })).id;
export const text: string = heap.read(ptr).toString('utf8');
export const isFull = (error: unknown) => error instanceof HeapError && error.code === 'HEAP_FULL';
export const cache = new Keyv({ store: new KeyvEverheap(heap) });
export const sessions: SessionOptions = { secret: 'secret', store: new EverheapStore(heap) };
export const newest: [[string, number], string] | undefined = heap.sortedMap<[string, number], string>('feed').last();
export const stored: Promise<void> = new EverheapLevel(heap).put('key', 'value', { sync: true });
export const counted: Promise<{ totalHits: number }> = new EverheapRateLimitStore(heap).increment('ada');
export const keys: string[] = everheapDriver({ heap }).getKeys();

// @ts-expect-error A tuple is flat.
heap.sortedMap<[string, [number]]>('feed');
// @ts-expect-error The value is of another type.
users.set('ada', 1);
// @ts-expect-error There is no such durability.
Heap.open('app.heap', { durability: 'always' });
// @ts-expect-error A Buffer has no such method.
heap.read(ptr).nothing();
// @ts-expect-error The internals are not declared.
export const core = heap.core;
// @ts-expect-error It has no such method.
Inspector.nothing();
