import { bytesOf, classOfView } from './binary';
import { classify, ObjectKind, refuseHiddenState } from './classify';
import { propertyStep, Refusal, tooLarge, within } from './failures';
import { BINARY_CLASSES, BinaryClass, ValueLimit, ItemTag } from './format';
import { ItemWriter } from './item-writer';

const enum Tuning {
  /** How many of the latest key lists an object is compared with. A miss only costs space. */
  RecentKeyLists = 16,
  /** From this length on, making a string of every index costs more than all the rest of storing an array. */
  LongArray = 1024,
}

/** Walks one value and writes it as an item. */
export class Encoder {
  /** Whether a Reference or an ObjectLike was written. */
  isGraph = false;
  private depth = 0;
  private root: object | undefined = undefined;
  /** The number of each object seen. The Map is made only at the second object, so a flat record needs none. */
  private numbers: Map<object, number> | undefined = undefined;
  private readonly keyLists: string[][] = [];

  constructor(private readonly out: ItemWriter) {}

  item(value: unknown): void {
    if (typeof value === 'string') this.out.string(value);
    else if (typeof value === 'number') this.out.number(value);
    else if (typeof value === 'boolean') this.out.byte(value ? ItemTag.True : ItemTag.False);
    else if (value === null) this.out.byte(ItemTag.Null);
    else if (typeof value === 'object') this.objectOrReference(value);
    else if (value === undefined) this.out.byte(ItemTag.Undefined);
    else if (typeof value === 'bigint') this.out.bigint(value);
    else throw new Refusal(`a ${typeof value}`);
  }

  private objectOrReference(value: object): void {
    const number = this.recall(value);
    if (number !== undefined) return this.backReference(ItemTag.Reference, number);
    const kind = classify(value);
    if (kind === ObjectKind.Date) this.out.float64(ItemTag.Date, Date.prototype.getTime.call(value));
    else if (kind === ObjectKind.View) this.binary(value, classOfView(value as ArrayBufferView));
    else if (kind === ObjectKind.ArrayBuffer) this.binary(value, 'ArrayBuffer');
    else this.container(value, kind);
  }

  /** Returns the number of an object that was seen before. A new object gets the next number, and gives undefined. */
  private recall(value: object): number | undefined {
    if (this.root === undefined) {
      this.root = value;
      return undefined;
    }
    const numbers = (this.numbers ??= new Map<object, number>().set(this.root, 0));
    const number = numbers.get(value);
    if (number === undefined) numbers.set(value, numbers.size);
    return number;
  }

  private backReference(tag: ItemTag, number: number): void {
    this.isGraph = true;
    this.out.counted(tag, number);
  }

  private binary(value: object, name: BinaryClass): void {
    const index = BINARY_CLASSES.indexOf(name);
    if (index < 0) throw new Refusal(`an instance of ${name}`);
    this.out.byte(ItemTag.Binary);
    this.out.byte(index);
    this.out.block(bytesOf(value, name));
  }

  private container(value: object, kind: ObjectKind): void {
    if (++this.depth > ValueLimit.Depth) throw tooLarge('is nested more than 1,000 levels deep');
    if (kind === ObjectKind.Object) this.object(value as Record<string, unknown>);
    else if (kind === ObjectKind.Array) this.array(value as unknown[]);
    else if (kind === ObjectKind.Map) this.map(value as Map<unknown, unknown>);
    else this.set(value as Set<unknown>);
    this.depth--;
  }

  private object(object: Record<string, unknown>): void {
    const keys = Object.keys(object);
    if (keys.length === 0) refuseHiddenState(object);
    this.keyList(keys);
    let i = 0;
    try {
      for (; i < keys.length; i++) {
        const value = object[keys[i]];
        if (value === undefined && !Object.hasOwn(object, keys[i])) throw new Refusal('deleted by a getter');
        this.item(value);
      }
    } catch (error) {
      throw within(propertyStep(keys[i]), error);
    }
  }

  private keyList(keys: string[]): void {
    const { out, keyLists } = this;
    for (let i = keyLists.length - 1; i >= 0 && i >= keyLists.length - Tuning.RecentKeyLists; i--) {
      if (sameKeys(keyLists[i], keys)) return this.backReference(ItemTag.ObjectLike, i);
    }
    keyLists.push(keys);
    out.counted(ItemTag.Object, 0);
    const start = out.length;
    for (let i = 0; i < keys.length; i++) out.string(keys[i]);
    out.prefixLength(start);
  }

  private array(array: unknown[]): void {
    const length = array.length;
    if (length > ValueLimit.ArrayLength) throw tooLarge('has an array of more than 100,000,000 elements');
    refuseNamedProperties(array);
    this.out.counted(ItemTag.Array, length);
    let i = 0;
    try {
      for (; i < length; i++) {
        const element = array[i];
        if (element === undefined && !Object.hasOwn(array, i)) this.out.byte(ItemTag.Hole);
        else this.item(element);
      }
    } catch (error) {
      throw within(`[${i}]`, error);
    }
  }

  // A Map or a Set is copied first, since a getter inside it may change it after its size is written.
  private map(map: Map<unknown, unknown>): void {
    const items: unknown[] = [];
    Map.prototype.forEach.call(map, (value, key) => items.push(key, value));
    this.out.counted(ItemTag.Map, items.length / 2);
    this.members(items, (i) => `.${i % 2 === 0 ? 'keys' : 'values'}()[${i >> 1}]`);
  }

  private set(set: Set<unknown>): void {
    const items = Array.from(Set.prototype.values.call(set));
    this.out.counted(ItemTag.Set, items.length);
    this.members(items, (i) => `.values()[${i}]`);
  }

  private members(items: unknown[], step: (index: number) => string): void {
    let i = 0;
    try {
      for (; i < items.length; i++) this.item(items[i]);
    } catch (error) {
      throw within(step(i), error);
    }
  }
}

function sameKeys(a: string[], b: string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

function refuseNamedProperties(array: unknown[]): void {
  if (array.length >= Tuning.LongArray && hasElementsOnly(array)) return;
  // Indices are listed first, so any other key is last.
  const last = Object.keys(array).pop();
  if (last === undefined) return;
  const index = Number(last) >>> 0;
  if (index >= array.length || String(index) !== last) {
    throw new Refusal(`an array with the extra property ${JSON.stringify(last)}`);
  }
}

function hasElementsOnly(array: unknown[]): boolean {
  for (let i = 0; i < array.length; i++) if (!(i in array)) return false;
  return Object.values(array).length === array.length;
}
