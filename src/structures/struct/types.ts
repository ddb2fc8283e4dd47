import type { Allocator } from '../pools/types';

/** The field types that are named by a string, and what each is in JavaScript. */
export interface Scalars {
  /** `uint8_t` */
  u8: number;
  /** `int8_t` */
  i8: number;
  /** `uint16_t` */
  u16: number;
  /** `int16_t` */
  i16: number;
  /** `uint32_t` */
  u32: number;
  /** `int32_t` */
  i32: number;
  /** `uint64_t` */
  u64: bigint;
  /** `int64_t` */
  i64: bigint;
  /** `float`. A number is rounded to the nearest one. */
  f32: number;
  /** `double` */
  f64: number;
  /** `bool` */
  bool: boolean;
  /** A `Pointer`, as a `uint64_t`. */
  ptr: number;
}

/** What `text(n)` returns. */
export interface TextType {
  /** Tells it from the other field types. */
  readonly kind: 'text';
  /** The most bytes of UTF-8 that it holds. */
  readonly size: number;
}

/** What `bytes(n)` returns. */
export interface BytesType {
  /** Tells it from the other field types. */
  readonly kind: 'bytes';
  /** The number of bytes. */
  readonly size: number;
}

/** What `array(type, n)` returns. */
export interface ArrayType<E extends FieldType = FieldType> {
  /** Tells it from the other field types. */
  readonly kind: 'array';
  /** The type of each element. */
  readonly element: E;
  /** The number of elements. */
  readonly length: number;
  /** The bytes that they take together. */
  readonly size: number;
}

/** What `struct(fields)` returns: a layout, for `heap.create`, `heap.at` and `heap.findOrCreate`. */
export interface StructType<F extends Fields = Fields> {
  /** Tells it from the other field types. */
  readonly kind: 'struct';
  /** The fields that it was made from. */
  readonly fields: F;
  /** Its bytes, with padding, as C's `sizeof`. */
  readonly size: number;
  /** The alignment of its strictest field, as C's `alignof`. */
  readonly align: number;
  /** Where a field starts, as C's `offsetof`. */
  offsetOf(field: keyof F & string): number;
}

/** The type of a struct's field, or of an array's elements. */
export type FieldType = keyof Scalars | TextType | BytesType | ArrayType | StructType;

/** The fields of a struct by name, in the order that they are laid out. */
export interface Fields {
  /** A field's type. Its name may be any but a whole number. */
  readonly [name: string]: FieldType;
}

/** What a field of this type is in JavaScript. `ValueOf<typeof Job>` is the type of a job. */
export type ValueOf<T> = T extends keyof Scalars
  ? Scalars[T]
  : T extends TextType
    ? string
    : T extends BytesType
      ? Buffer
      : T extends { kind: 'array'; element: infer E }
        ? ValueOf<E>[]
        : T extends { kind: 'struct'; fields: infer F }
          ? Struct<F>
          : never;

/**
 * A struct in a heap. Reading a field reads the heap, and writing one is a commit. Nested structs and arrays are as
 * live as it is; a `bytes` field gives a copy. Once its block is freed, every use is HEAP_BAD_POINTER.
 */
export type Struct<F> = { -readonly [Name in keyof F]: ValueOf<F[Name]> };

/** The first value of a field of this type. Whatever is left out is zero. */
export type InitialValueOf<T> = T extends BytesType
  ? Uint8Array
  : T extends { kind: 'array'; element: infer E }
    ? readonly InitialValueOf<E>[]
    : T extends { kind: 'struct'; fields: infer F }
      ? InitialValues<F>
      : ValueOf<T>;

/** The first values of a struct's fields. Those left out are zero. */
export type InitialValues<F> = { [Name in keyof F]?: InitialValueOf<F[Name]> };

/** How to create a struct. */
export interface CreateOptions {
  /** Where its block comes from: the heap, which is the default, or one of its cached allocators. */
  allocator?: Allocator;
}
