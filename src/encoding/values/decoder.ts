import { copyToBinary } from './binary';
import { malformed } from './failures';
import { BINARY_CLASSES, Limit, Tag } from './format';
import { Input } from './input';
import { ItemSource, Shape } from './shape';
import { readShape } from './shape-cache';

/**
 * Reads one item. Nothing is allocated on the word of a count: containers grow as their items are read, and each
 * item uses up a byte, so time and memory stay in proportion to the length whatever the bytes are.
 */
export class Decoder implements ItemSource {
  private depth = 0;
  /** What a Reference and an ObjectLike can name. A Tree has neither, and is spared the tables. */
  private readonly objects: unknown[] | undefined;
  private readonly shapes: Shape[] | undefined;

  constructor(
    private readonly input: Input,
    isGraph: boolean,
  ) {
    this.objects = isGraph ? [] : undefined;
    this.shapes = isGraph ? [] : undefined;
  }

  item(): unknown {
    return this.tagged(this.input.byte());
  }

  remember<T>(object: T): T {
    this.objects?.push(object);
    return object;
  }

  private tagged(tag: number): unknown {
    const input = this.input;
    if (tag < Tag.ShortAscii) return tag;
    if (tag < Tag.Undefined) return input.shortAscii(tag);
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
        return input.view.getInt16(input.take(2), true);
      case Tag.Int32:
        return input.view.getInt32(input.take(4), true);
      case Tag.Float64:
        return input.float64();
      case Tag.BigInt:
        return input.magnitude();
      case Tag.NegativeBigInt:
        return -input.magnitude();
      case Tag.Date:
        return this.remember(new Date(input.float64()));
      case Tag.Binary:
        return this.remember(this.binary());
      case Tag.Reference:
        return lookUp(this.objects, input.count());
      case Tag.Array:
      case Tag.Object:
      case Tag.ObjectLike:
      case Tag.Map:
      case Tag.Set:
        return this.container(tag);
      default:
        return input.string(tag);
    }
  }

  private binary(): object {
    const input = this.input;
    const name = lookUp(BINARY_CLASSES, input.byte());
    const start = input.take(input.count());
    return copyToBinary(name, input.bytes, start, input.at);
  }

  private container(tag: Tag): object {
    if (++this.depth > Limit.Depth) throw malformed('is nested too deeply');
    let container: object;
    if (tag === Tag.Object) container = this.newShape().build(this);
    else if (tag === Tag.ObjectLike) container = lookUp(this.shapes, this.input.count()).build(this);
    else if (tag === Tag.Array) container = this.array(this.input.count());
    else if (tag === Tag.Map) container = this.map(this.input.count());
    else container = this.set(this.input.count());
    this.depth--;
    return container;
  }

  private newShape(): Shape {
    const shape = readShape(this.input);
    this.shapes?.push(shape);
    return shape;
  }

  private array(length: number): unknown[] {
    if (length > Limit.ArrayLength) throw malformed('has an array that is too long');
    const array = this.remember<unknown[]>([]);
    for (let i = 0; i < length; i++) {
      const tag = this.input.byte();
      if (tag !== Tag.Hole) array[i] = this.tagged(tag);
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
