/** Where an object's values come from, in the order of its keys. */
export interface ItemSource {
  item(): unknown;
  /** Is given the object before its values are read, since they may refer to it. */
  remember<T>(object: T): T;
}

/** Makes plain objects. It is a constructor because the engine then gives them room for all their fields at once. */
type Builder = new (source: ItemSource) => object;

const enum Compile {
  /** Compiling costs about as much as it saves over this many objects. */
  AfterUses = 200,
  MaxKeys = 128,
}

let mayCompile = true;
let compiledCount = 0;

/** A list of keys, and the quickest way to make objects that have them. */
export class KeyList {
  private uses = 0;
  private compiled: Builder | undefined = undefined;
  /** Assigning to an inherited key would run its setter (`__proto__`), or fail if Object.prototype is frozen. */
  private readonly assignable: boolean;

  constructor(private readonly keys: string[]) {
    this.assignable = keys.every((key) => !(key in Object.prototype));
  }

  build(source: ItemSource): object {
    if (this.compiled !== undefined) return new this.compiled(source);
    if (!this.assignable) return this.define(source);
    if (++this.uses === Compile.AfterUses) this.compiled = compile(this.keys);
    return this.assign(source);
  }

  private assign(source: ItemSource): object {
    const object = source.remember<Record<string, unknown>>({});
    for (const key of this.keys) object[key] = source.item();
    return object;
  }

  private define(source: ItemSource): object {
    const object = source.remember({});
    for (const key of this.keys) {
      Object.defineProperty(object, key, {
        value: source.item(),
        writable: true,
        enumerable: true,
        configurable: true,
      });
    }
    return object;
  }
}

/**
 * `KeyList.assign` with its loop unrolled, so that each store sees one key and one layout and the engine makes it a
 * plain move. The keys are passed as arguments: the code depends on their number alone, and holds no stored text.
 */
function compile(keys: string[]): Builder | undefined {
  if (!mayCompile || keys.length > Compile.MaxKeys) return undefined;
  const names = keys.map((_, i) => `key${i}`);
  // The serial number keeps the engine from sharing one function, and what it has learnt, between key lists.
  const code = `'use strict'; // ${compiledCount++}
    function Plain(source) {
      source.remember(this);
      ${names.map((name) => `this[${name}] = source.item();`).join(' ')}
    }
    Plain.prototype = Object.prototype;
    return Plain;`;
  try {
    return new Function(...names, code)(...keys.map(intern));
  } catch {
    // Code generation is forbidden in this process.
    mayCompile = false;
    return undefined;
  }
}

/** The engine's own copy of a property name. A store is specialised only for that one, not for an equal string. */
function intern(key: string): string {
  return Object.keys({ [key]: 0 })[0];
}
