// Arrays and structs, laid out as a C compiler does: each field at the next multiple of its alignment, and the whole
// padded to a multiple of the strictest.
import { types } from 'node:util';
import { MAX_BLOCK_BYTES } from '../../allocator/block';
import { wrongType } from '../../common/checks';
import { quote } from '../../common/text';
import type { Layout } from './leaves';

export interface Field {
  name: string;
  layout: Layout;
  offset: number;
}

function roundUp(offset: number, align: number): number {
  return Math.ceil(offset / align) * align;
}

function checkedSize(size: number): number {
  if (size <= MAX_BLOCK_BYTES) return size;
  throw new RangeError(`A struct or array of ${size} bytes is past a block's limit of ${MAX_BLOCK_BYTES}`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** How messages name a field of the thing that they call `what`. The outermost struct is ''. */
export function pathTo(what: string, name: string): string {
  return what === '' ? name : `${what}.${name}`;
}

export class ArrayLayout implements Layout {
  readonly size: number;
  readonly align: number;
  readonly label: string;
  readonly stored: unknown;

  constructor(
    readonly element: Layout,
    readonly length: number,
  ) {
    this.size = checkedSize(element.size * length);
    this.align = element.align;
    this.label = `array(${element.label}, ${length})`;
    this.stored = { array: element.stored, length };
  }

  load(bytes: Buffer, at: number): unknown[] {
    const { element, length } = this;
    return Array.from({ length }, (_, index) => element.load(bytes, at + index * element.size));
  }

  store(bytes: Buffer, at: number, value: unknown, what: string): void {
    const { element } = this;
    if (!Array.isArray(value) && !types.isTypedArray(value)) throw wrongType(what, 'an array', value);
    const { length } = value;
    if (length > this.length) throw new RangeError(`${what} holds ${this.length} elements, and was given ${length}`);
    for (let index = 0; index < length; index++) {
      element.store(bytes, at + index * element.size, value[index], `${what}[${index}]`);
    }
  }
}

export class StructLayout implements Layout {
  readonly size: number;
  readonly align: number;
  readonly label = 'struct';
  readonly stored: { fields: [name: string, type: unknown][] };
  readonly fields: Field[] = [];
  private readonly byName = new Map<string, Field>();

  constructor(layouts: [name: string, layout: Layout][]) {
    let end = 0;
    this.align = 1;
    for (const [name, layout] of layouts) {
      const field = { name, layout, offset: roundUp(end, layout.align) };
      this.fields.push(field);
      this.byName.set(name, field);
      this.align = Math.max(this.align, layout.align);
      end = field.offset + layout.size;
    }
    this.size = checkedSize(roundUp(end, this.align));
    this.stored = { fields: layouts.map(([name, layout]) => [name, layout.stored]) };
  }

  field(name: string): Field {
    const field = this.byName.get(name);
    if (field) return field;
    const known = this.fields.map((each) => each.name).join(', ');
    throw new TypeError(`The struct has no field ${quote(String(name))}. Its fields are ${known}`);
  }

  load(bytes: Buffer, at: number): Record<string, unknown> {
    return Object.fromEntries(this.fields.map(({ name, layout, offset }) => [name, layout.load(bytes, at + offset)]));
  }

  store(bytes: Buffer, at: number, value: unknown, what: string): void {
    if (!isRecord(value)) throw wrongType(what || "A struct's values", 'an object', value);
    for (const [name, given] of Object.entries(value)) {
      const { layout, offset } = this.field(name);
      if (given !== undefined) layout.store(bytes, at + offset, given, pathTo(what, name));
    }
  }
}
