import { copyToBinary } from './binary';
import { malformed } from './failures';
import { BINARY_CLASSES, Limit, Tag } from './format';
import { Input } from './input';
import { ItemSource, Shape } from './key-list';
import { readShape } from './key-list-cache';

/**
 * Reads one item. Nothing is allocated on the word of a count: containers grow as their items are read, and each
 * item uses up a byte, so time and memory stay in proportion to the length whatever the bytes are.
 */
export class Decoder extends Input implements ItemSource {
  private depth = 0;
  /** What a Reference and an ObjectLike can name. A Tree has neither, and is spared the tables. */
  private readonly objects: unknown[] | undefined;
  private readonly shapes: Shape[] | undefined;

  constructor(bytes: Buffer, view: DataView, start: number, end: number, isGraph: boolean) {
    super(bytes, view, start, end);
    this.objects = isGraph ? [] : undefined;
    this.shapes = isGraph ? [] : undefined;
  }

  remember<T>(object: T): T {
    this.objects?.push(object);
    return object;
  }

  item(): unknown {
    const tag = this.byte();
    if (tag < Tag.ShortAscii) return tag;
    if (tag < Tag.Undefined) return this.shortAscii(tag);
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Int16:
        return this.view.getInt16(this.take(2), true);
      case Tag.Int32:
        return this.view.getInt32(this.take(4), true);
      case Tag.Float64:
        return this.float64();
      default:
        return this.rarerItem(tag);
    }
  }

  /** Kept apart, so that `item` stays small enough for the engine to inline what it calls. */
  private rarerItem(tag: number): unknown {
    switch (tag) {
      case Tag.BigInt:
        return this.magnitude();
      case Tag.NegativeBigInt:
        return -this.magnitude();
      case Tag.Date:
        return this.remember(new Date(this.float64()));
      case Tag.Binary:
        return this.remember(this.binary());
      case Tag.Reference:
        return lookUp(this.objects, this.count());
      case Tag.Array:
      case Tag.Object:
      case Tag.ObjectLike:
      case Tag.Map:
      case Tag.Set:
        return this.container(tag);
      default:
        return this.string(tag);
    }
  }

  private binary(): object {
    const name = lookUp(BINARY_CLASSES, this.byte());
    const start = this.take(this.count());
    return copyToBinary(name, this.bytes, start, this.at);
  }

  private container(tag: Tag): object {
    if (++this.depth > Limit.Depth) throw malformed('is nested too deeply');
    let container: object;
    if (tag === Tag.Object) container = this.newShape().build(this);
    else if (tag === Tag.ObjectLike) container = lookUp(this.shapes, this.count()).build(this);
    else if (tag === Tag.Array) container = this.array(this.count());
    else if (tag === Tag.Map) container = this.map(this.count());
    else container = this.set(this.count());
    this.depth--;
    return container;
  }

  private newShape(): Shape {
    const shape = readShape(this);
    this.shapes?.push(shape);
    return shape;
  }

  private array(length: number): unknown[] {
    if (length > Limit.ArrayLength) throw malformed('has an array that is too long');
    const array = this.remember<unknown[]>([]);
    for (let i = 0; i < length; i++) {
      if (!this.skip(Tag.Hole)) array[i] = this.item();
    }
    if (array.length < length) array.length = length;
    return array;
  }

  private map(size: number): Map<unknown, unknown> {
    const map = this.remember(new Map<unknown, unknown>());
    for (let i = 0; i < size; i++) map.set(this.item(), this.item());
    return map;
  }

  private set(size: number): Set<unknown> {
    const set = this.remember(new Set<unknown>());
    for (let i = 0; i < size; i++) set.add(this.item());
    return set;
  }
}

function lookUp<T>(table: readonly T[] | undefined, index: number): T {
  if (table === undefined || index >= table.length) throw malformed('refers to something that it does not have');
  return table[index];
}
