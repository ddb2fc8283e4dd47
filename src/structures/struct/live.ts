// The objects that stand for structs and arrays in a heap. They hold no data: each use goes to the block.
import { inspect } from 'node:util';
import type { Pointer } from '../../allocator/block';
import { wrongType } from '../../common/checks';
import { HeapError } from '../../common/errors';
import { ArrayLayout, pathTo, StructLayout, type Field } from './composites';
import type { Layout } from './leaves';

/** The block that a struct lies in. Every call throws once that is freed. */
export interface StructBlock {
  address(): Pointer;
  load(layout: Layout, offset: number): unknown;
  store(layout: Layout, offset: number, value: unknown, what: string): void;
  /** Runs `fn` as one commit. */
  atomically(fn: () => void): void;
}

/** A struct or an array within a block. `path` names it in messages. */
interface Place<S extends Layout> {
  block: StructBlock;
  layout: S;
  offset: number;
  path: string;
}

const REARRANGERS = new Set<unknown>(['fill', 'sort', 'reverse', 'copyWithin']);
const RESIZERS = new Set<unknown>(['push', 'pop', 'shift', 'unshift', 'splice']);

function valueAt(block: StructBlock, layout: Layout, offset: number, path: () => string): unknown {
  if (!(layout instanceof StructLayout || layout instanceof ArrayLayout)) return block.load(layout, offset);
  block.address();
  const place = { block, offset, path: path() };
  return layout instanceof StructLayout ? new LiveStruct({ ...place, layout }) : liveArray({ ...place, layout });
}

/** What `console.log` shows, which must not throw. */
function shown({ block, layout, offset }: Place<Layout>): unknown {
  try {
    return block.load(layout, offset);
  } catch (error) {
    if (!(error instanceof HeapError)) throw error;
    return `<${layout.label}: ${error.code}>`;
  }
}

/** Its fields are its own properties, so that spreading, `Object.keys` and `JSON.stringify` see them. */
class LiveStruct {
  private static readonly accessors = new WeakMap<StructLayout, PropertyDescriptor[]>();
  readonly #place: Place<StructLayout>;

  constructor(place: Place<StructLayout>) {
    const { layout } = place;
    this.#place = place;
    let accessors = LiveStruct.accessors.get(layout);
    if (!accessors) LiveStruct.accessors.set(layout, (accessors = layout.fields.map(LiveStruct.accessorFor)));
    accessors.forEach((accessor, index) => Object.defineProperty(this, layout.fields[index].name, accessor));
    // A mistyped field must not be kept in JavaScript alone.
    Object.preventExtensions(this);
  }

  static placeOf(value: unknown): Place<StructLayout> {
    if (typeof value === 'object' && value !== null && #place in value) return value.#place;
    throw wrongType('The argument of pointerOf', 'a struct in a heap', value);
  }

  private static accessorFor({ name, layout, offset }: Field): PropertyDescriptor {
    return {
      enumerable: true,
      get(this: LiveStruct): unknown {
        const place = this.#place;
        return valueAt(place.block, layout, place.offset + offset, () => pathTo(place.path, name));
      },
      set(this: LiveStruct, value: unknown): void {
        const place = this.#place;
        place.block.store(layout, place.offset + offset, value, pathTo(place.path, name));
      },
    };
  }

  [inspect.custom](): unknown {
    return shown(this.#place);
  }
}

/** A proxy for an array, since there may be millions of elements. */
function liveArray(place: Place<ArrayLayout>): unknown[] {
  const { block, layout, offset, path } = place;
  const { element, length } = layout;
  const isElement = (key: string | symbol): key is `${number}` =>
    typeof key === 'string' && /^(0|[1-9]\d*)$/.test(key) && Number(key) < length;
  const elementAt = (key: string): unknown =>
    valueAt(block, element, offset + Number(key) * element.size, () => `${path}[${key}]`);
  const refuse = (): never => {
    throw new RangeError(`${path} has the elements 0 to ${length - 1}, and no other can be set, added or removed`);
  };
  // On a copy: in place, moving one struct over another would lose it, and each step would be a commit.
  const rearrange = (method: (...args: unknown[]) => void, args: unknown[]): unknown[] => {
    block.atomically(() => {
      const copy = block.load(layout, offset);
      method.apply(copy, args);
      block.store(layout, offset, copy, path);
    });
    return proxy;
  };

  const target = Object.defineProperty([], inspect.custom, { value: () => shown(place), configurable: true });
  const proxy: unknown[] = new Proxy(target, {
    get(_, key) {
      if (isElement(key)) return elementAt(key);
      if (REARRANGERS.has(key)) return (...args: unknown[]) => rearrange(Reflect.get(target, key), args);
      return key === 'length' ? length : RESIZERS.has(key) ? refuse : Reflect.get(target, key);
    },
    set(_, key, value) {
      if (!isElement(key)) return refuse();
      block.store(element, offset + Number(key) * element.size, value, `${path}[${key}]`);
      return true;
    },
    has: (_, key) => isElement(key) || key in target,
    ownKeys: () => [...Array.from({ length }, (_, index) => String(index)), 'length'],
    getOwnPropertyDescriptor(_, key) {
      if (isElement(key)) return { value: elementAt(key), writable: true, enumerable: true, configurable: true };
      return key === 'length' ? { value: length, writable: true } : undefined;
    },
    defineProperty: refuse,
    deleteProperty: refuse,
    preventExtensions: () => false,
  });
  return proxy;
}

export function liveStruct(block: StructBlock, layout: StructLayout, offset = 0): object {
  return new LiveStruct({ block, layout, offset, path: '' });
}

/**
 * `pointerOf(struct)` returns where a struct is, for a `ptr` field, `bind` or `free`. For a struct at an offset in its
 * block, or a nested one, that is an interior pointer, which `at`, `bind` and `free` refuse. To find such a struct
 * again, keep the block and the offset.
 */
export function pointerOf(struct: object): Pointer {
  const { block, offset } = LiveStruct.placeOf(struct);
  return block.address() + offset;
}
