/** Where an object's values come from, in the order of its keys. */
export interface ItemSource {
  item(): unknown;
  /** Is given the object before its values are read, since they may refer to it. */
  remember<T>(object: T): T;
}

type Builder = (source: ItemSource) => object;

const enum Compile {
  /** Compiling costs about as much as it saves over this many objects. */
  AfterUses = 200,
  MaxKeys = 128,
}

let mayCompile = true;
let compiledCount = 0;

/** A list of keys, and the quickest way to make objects that have them. */
export class Shape {
  private uses = 0;
  private compiled: Builder | undefined = undefined;
  /** Assigning to an inherited key would run its setter (`__proto__`), or fail if Object.prototype is frozen. */
  private readonly assignable: boolean;

  constructor(private readonly keys: string[]) {
    this.assignable = keys.every((key) => !(key in Object.prototype));
  }

  build(source: ItemSource): object {
    if (this.compiled !== undefined) return this.compiled(source);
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
 * `Shape.assign` with its loop unrolled, so that each store sees one key and one layout and the engine makes it a
 * plain move. The keys are passed as arguments: the code depends on their number alone, and holds no stored text.
 */
function compile(keys: string[]): Builder | undefined {
  if (!mayCompile || keys.length > Compile.MaxKeys) return undefined;
  const names = keys.map((_, i) => `key${i}`);
  // The serial number keeps the engine from sharing one function, and what it has learnt, between shapes.
  const code = `'use strict'; // ${compiledCount++}
    function Plain() { ${names.map((name) => `this[${name}] = undefined;`).join(' ')} }
    Plain.prototype = Object.prototype;
    return (source) => {
      const object = source.remember(new Plain());
      ${names.map((name) => `object[${name}] = source.item();`).join(' ')}
      return object;
    };`;
  try {
    return new Function(...names, code)(...keys);
  } catch {
    // Code generation is forbidden in this process.
    mayCompile = false;
    return undefined;
  }
}
