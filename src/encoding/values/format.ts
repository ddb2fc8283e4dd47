/*
 * The stored form of a map's value. It is part of the file format: no number here may change its meaning.
 *
 * A value is a ValueType and some bytes. The map stores the type and the length, so the bytes repeat neither.
 * Everything is little-endian.
 *
 *   type        bytes
 *   0 Codec     whatever the user's codec made
 *   1 Ascii     a string of code units below 0x80, one byte each
 *   2 Utf8      any other well-formed string
 *   3 Utf16     a string with a lone surrogate, two bytes for each code unit
 *   4 Number    f64
 *   5 Buffer    its contents
 *   6 Tree      one item, with no Reference or ObjectLike in it
 *   7 Graph     one item, which may have both. Only here must a reader number what it reads
 *   8..15       unused
 *
 * An item is a tag byte and what the tag calls for. `n` is an unsigned LEB128 of one to four bytes: seven bits in
 * each, the lowest first, with the top bit set in all but the last.
 *
 *   tag                 then                        meaning
 *   00..7f                                          the integer 0..127
 *   80..bf              (tag - 0x80) bytes          an ASCII string of 0..63 characters
 *   c0 Undefined
 *   c1 Null
 *   c2 False
 *   c3 True
 *   c4 Int16            i16
 *   c5 Int32            i32
 *   c6 Float64          f64                         any other number, -0 too
 *   c7 BigInt           n, n bytes                  the magnitude; zero has no bytes
 *   c8 NegativeBigInt   n, n bytes                  the magnitude
 *   c9 Ascii            n, n bytes                  strings, as in the types above
 *   ca Utf8             n, n bytes
 *   cb Utf16            n, n bytes
 *   cc Date          *  f64                         milliseconds since 1970; NaN if invalid
 *   cd Binary        *  u8, n, n bytes              a class from BINARY_CLASSES, and the bytes that it views
 *   ce Array         *  n, n items
 *   cf Hole                                         a missing element; only directly inside an Array
 *   d0 Object        *  n, n bytes, items           a key list (each key a string item), then an item for each key
 *   d1 ObjectLike    *  n, items                    has the key list of Object number n; an item for each key
 *   d2 Map           *  n, 2n items                 key, value, key, value...
 *   d3 Set           *  n, n items
 *   d4 Reference        n                           the very same object as starred item number n
 *   d5..ff                                          unused
 *
 * Starred items are numbered from 0 in the order of their tags, so one can refer to a container that it is inside.
 * Objects (d0 alone) are numbered in the same way, on a count of their own. NaN is written as 0x7ff8000000000000.
 *
 *   { id: 7, tags: ['a'] }     d0 08   82 'i' 'd'  84 't' 'a' 'g' 's'   07   ce 01 81 'a'
 *                                      '--------- key list ---------'
 *
 * An object's keys lie together, ahead of its values, so that a reader can recognise a key list by comparing bytes
 * and need not make its strings again.
 */

export const enum ValueType {
  Codec = 0,
  Ascii = 1,
  Utf8 = 2,
  Utf16 = 3,
  Number = 4,
  Buffer = 5,
  Tree = 6,
  Graph = 7,
}

export const enum ItemTag {
  ShortAscii = 0x80,
  Undefined = 0xc0,
  Null = 0xc1,
  False = 0xc2,
  True = 0xc3,
  Int16 = 0xc4,
  Int32 = 0xc5,
  Float64 = 0xc6,
  BigInt = 0xc7,
  NegativeBigInt = 0xc8,
  Ascii = 0xc9,
  Utf8 = 0xca,
  Utf16 = 0xcb,
  Date = 0xcc,
  Binary = 0xcd,
  Array = 0xce,
  Hole = 0xcf,
  Object = 0xd0,
  ObjectLike = 0xd1,
  Map = 0xd2,
  Set = 0xd3,
  Reference = 0xd4,
}

/** A Binary item names its class by its index here. */
export const BINARY_CLASSES = [
  'Buffer', // 0
  'ArrayBuffer', // 1
  'DataView', // 2
  'Int8Array', // 3
  'Uint8Array', // 4
  'Uint8ClampedArray', // 5
  'Int16Array', // 6
  'Uint16Array', // 7
  'Int32Array', // 8
  'Uint32Array', // 9
  'Float16Array', // 10
  'Float32Array', // 11
  'Float64Array', // 12
  'BigInt64Array', // 13
  'BigUint64Array', // 14
] as const;

export type BinaryClass = (typeof BINARY_CLASSES)[number];

export const enum ValueLimit {
  Bytes = 256 * 1024 * 1024,
  /** Arrays, objects, Maps and Sets inside one another. */
  Depth = 1000,
  /** V8 may abort the process when an array grows much past this. */
  ArrayLength = 100_000_000,
  ShortAscii = ItemTag.Undefined - ItemTag.ShortAscii - 1,
  CountBytes = 4,
}
