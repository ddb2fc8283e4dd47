import { MAX_BLOCK_BYTES } from '../../allocator/block';
import { checkInteger, wrongType } from '../../common/checks';
import { quote } from '../../common/text';
import { ArrayLayout, isRecord, StructLayout } from './composites';
import { bytesLayout, SCALARS, textLayout, type Layout } from './leaves';
import type { ArrayType, BytesType, Fields, FieldType, StructType, TextType } from './types';

const layoutsOfTypes = new WeakMap<object, Layout>();

function define<T extends object>(type: T, layout: Layout): T {
  layoutsOfTypes.set(type, layout);
  return Object.freeze(type);
}

function fieldLayoutOf(what: string, type: FieldType): Layout {
  const layout = typeof type === 'string' ? Object.hasOwn(SCALARS, type) && SCALARS[type] : layoutsOfTypes.get(type);
  if (layout) return layout;
  const expected = `one of ${Object.keys(SCALARS).join(', ')}, or made by text, bytes, array or struct`;
  if (typeof type === 'string') throw new TypeError(`${what} must be ${expected}, not ${quote(type)}`);
  throw wrongType(what, expected, type);
}

export function structLayoutOf(type: object): StructLayout {
  const layout = layoutsOfTypes.get(type);
  if (layout instanceof StructLayout) return layout;
  throw wrongType("A struct's type", 'made by struct()', type);
}

/**
 * `text(size)` is a field of `size` bytes that holds a string as UTF-8. A shorter string is followed by zeros. One that
 * is too long, or has a null character or a lone surrogate, is a RangeError.
 */
export function text(size: number): TextType {
  checkInteger('The size of a text', size, 1, MAX_BLOCK_BYTES);
  return define({ kind: 'text', size }, textLayout(size));
}

/**
 * `bytes(size)` is a field of `size` bytes. Reading it gives a copy, so assign the field to change it. Fewer bytes are
 * followed by zeros, and more are a RangeError.
 */
export function bytes(size: number): BytesType {
  checkInteger('The size of bytes', size, 1, MAX_BLOCK_BYTES);
  return define({ kind: 'bytes', size }, bytesLayout(size));
}

/**
 * `array(element, length)` is a field of `length` elements. It reads as an array of fixed length, whose elements are
 * read and written in the heap. Assigning the field a shorter array makes the rest zero.
 */
export function array<const E extends FieldType>(element: E, length: number): ArrayType<E> {
  checkInteger('The length of an array', length, 1);
  const layout = new ArrayLayout(fieldLayoutOf("An array's element type", element), length);
  return define({ kind: 'array', element, length, size: layout.size }, layout);
}

/**
 * `struct(fields)` lays out fields in the order given, as a C compiler would. The type that it returns has `size`,
 * `align` and `offsetOf(field)`, and may be a field of another struct.
 *
 * @example
 * ```ts
 * import { Heap, array, pointerOf, struct, text } from 'everheap';
 *
 * const Job = struct({ id: 'u32', title: text(32), scores: array('f64', 3), next: 'ptr' });
 * const heap = Heap.open('app.heap');
 * const head = heap.findOrCreate('queue', Job);
 * heap.transaction(() => {
 *   head.next = pointerOf(heap.create(Job, { id: 1, title: 'first' }));
 * });
 * console.log(heap.at(Job, head.next).title); // first
 * ```
 */
export function struct<const F extends Fields>(fields: F): StructType<F> {
  if (!isRecord(fields)) throw wrongType('The fields', 'an object', fields);
  const entries = Object.entries(fields);
  if (entries.length === 0) throw new TypeError('A struct needs at least one field');
  const layouts = entries.map(([name, type]): [string, Layout] => {
    if (/^\d+$/.test(name)) throw new TypeError(`A field cannot be named ${name}: JavaScript would reorder it`);
    return [name, fieldLayoutOf(`The type of the field ${quote(name)}`, type)];
  });
  const layout = new StructLayout(layouts);
  const { size, align } = layout;
  const offsetOf = (name: string): number => layout.field(name).offset;
  return define({ kind: 'struct', fields: Object.freeze({ ...fields }), size, align, offsetOf }, layout);
}
