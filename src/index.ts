/// <reference types="node" preserve="true" />
export type { Pointer } from './allocator/block';
export type { Stats } from './allocator/usage';
export { HeapError, type HeapErrorCode } from './common/errors';
export type { Key } from './encoding/keys';
export { Heap } from './heap/heap';
export type { HeapOptions } from './heap/options';
export type { Verdict } from './inspection/verify';
export type { Durability } from './storage/format/header';
export type { Codec } from './structures/entry/codec';
export type { ExpiryOptions } from './structures/entry/expiry';
export type { Binding } from './structures/kinds';
export type {
  Allocator,
  CachedAllocator,
  CachedAllocatorOptions,
  MultiSizeAllocatorOptions,
  SingleSizeAllocator,
} from './structures/pools/types';
export type { HeapMap } from './structures/map-base/types';
export type { HeapMultiMap, MultiMapOptions } from './structures/multimap/types';
export type { MapOptions } from './structures/map/hash-map';
export { array, bytes, struct, text } from './structures/struct/define';
export { pointerOf } from './structures/struct/live';
export type {
  ArrayType,
  BytesType,
  CreateOptions,
  Fields,
  FieldType,
  InitialValueOf,
  InitialValues,
  Scalars,
  Struct,
  StructType,
  TextType,
  ValueOf,
} from './structures/struct/types';
