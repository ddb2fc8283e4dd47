import { copyToBinary } from './binary';
import { malformed } from './failures';
import { BINARY_CLASSES, ValueLimit, ItemTag } from './format';
import { ItemReader } from './item-reader';
import { ItemSource, KeyList } from './key-list';
import { readKeyList } from './key-list-cache';

/**
 * Reads one item. A stored count never decides how much is allocated: containers grow as their items are read, and each
 * item uses up a byte, so time and memory stay in proportion to the length whatever the bytes are.
 */
export class Decoder extends ItemReader implements ItemSource {
  private depth = 0;
  /** What a Reference and an ObjectLike can refer to. A Tree has neither tag, so it needs no tables. */
  private readonly objects: unknown[] | undefined;
  private readonly keyLists: KeyList[] | undefined;

  constructor(bytes: Buffer, view: DataView, start: number, end: number, isGraph: boolean) {
    super(bytes, view, start, end);
    this.objects = isGraph ? [] : undefined;
    this.keyLists = isGraph ? [] : undefined;
  }

  remember<T>(object: T): T {
    this.objects?.push(object);
    return object;
  }

  item(): unknown {
    const tag = this.byte();
    if (tag < ItemTag.ShortAscii) return tag;
    if (tag < ItemTag.Undefined) return this.shortAscii(tag);
    switch (tag) {
      case ItemTag.Undefined:
        return undefined;
      case ItemTag.Null:
        return null;
      case ItemTag.False:
        return false;
      case ItemTag.True:
        return true;
      case ItemTag.Int16:
        return this.view.getInt16(this.take(2), true);
      case ItemTag.Int32:
        return this.view.getInt32(this.take(4), true);
      case ItemTag.Float64:
        return this.float64();
      default:
        return this.rarerItem(tag);
    }
  }

  /** Kept apart, so that `item` stays small enough for the engine to inline what it calls. */
  private rarerItem(tag: number): unknown {
    switch (tag) {
      case ItemTag.BigInt:
        return this.magnitude();
      case ItemTag.NegativeBigInt:
        return -this.magnitude();
      case ItemTag.Date:
        return this.remember(new Date(this.float64()));
      case ItemTag.Binary:
        return this.remember(this.binary());
      case ItemTag.Reference:
        return lookUp(this.objects, this.count());
      case ItemTag.Array:
      case ItemTag.Object:
      case ItemTag.ObjectLike:
      case ItemTag.Map:
      case ItemTag.Set:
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

  private container(tag: ItemTag): object {
    if (++this.depth > ValueLimit.Depth) throw malformed('is nested too deeply');
    let container: object;
    if (tag === ItemTag.Object) container = this.newKeyList().build(this);
    else if (tag === ItemTag.ObjectLike) container = lookUp(this.keyLists, this.count()).build(this);
    else if (tag === ItemTag.Array) container = this.array(this.count());
    else if (tag === ItemTag.Map) container = this.map(this.count());
    else container = this.set(this.count());
    this.depth--;
    return container;
  }

  private newKeyList(): KeyList {
    const keyList = readKeyList(this);
    this.keyLists?.push(keyList);
    return keyList;
  }

  private array(length: number): unknown[] {
    if (length > ValueLimit.ArrayLength) throw malformed('has an array that is too long');
    const array = this.remember<unknown[]>([]);
    for (let i = 0; i < length; i++) {
      if (!this.skip(ItemTag.Hole)) array[i] = this.item();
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
