/// <reference types="node" preserve="true" />
export type { Pointer } from './allocator/block';
export type { Stats } from './allocator/usage';
export { HeapError, type HeapErrorCode } from './common/errors';
export type { Key } from './encoding/keys';
export { Heap } from './heap/heap';
export type { HeapOptions } from './heap/options';
export type { Verdict } from './inspection/verify';
export type { Durability } from './storage/format/header';
export type { Codec, ExpiryOptions } from './structures/entry/options';
export type { Binding } from './structures/kinds';
export type * from './structures/pools/types';
export type { HeapMap } from './structures/map-base/types';
export type { HeapMultiMap, MultiMapOptions } from './structures/multimap/types';
export type { MapOptions } from './structures/map/hash-map';
export { array, bytes, struct, text } from './structures/struct/define';
export { pointerOf } from './structures/struct/live';
export type * from './structures/struct/types';
