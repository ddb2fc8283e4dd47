import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { createSecretKey } from 'node:crypto';
import { BlockList } from 'node:net';
import { runInNewContext, runInThisContext } from 'node:vm';
import { expect } from 'chai';
import fc from 'fast-check';
import { HeapError } from '../../src/common/errors';
import { decodeValue, EncodedValue, encodeRaw, encodeValue, ValueType } from '../../src/encoding/values';
import { randomInts, seed } from '../support/seed';

const MARGIN = 5;
const MAX_BYTES = 256 * 1024 * 1024;
/** Enough for a key list to be compiled. */
const MANY = 300;

/** The bytes of `encoded`, after checking that it wrote no others. */
function bytesOf(encoded: EncodedValue): Buffer {
  const target = Buffer.alloc(encoded.length + 2 * MARGIN, 0xee);
  encoded.writeTo(target, MARGIN);
  expect(Buffer.concat([target.subarray(0, MARGIN), target.subarray(-MARGIN)]).toString('hex')).to.match(/^e+$/);
  return target.subarray(MARGIN, -MARGIN);
}

/** Decodes from the middle of a window, and then wipes the window to expose a result that aliases it. */
function decode(type: number, stored: Buffer, surroundings = 0xee): unknown {
  const window = Buffer.alloc(stored.length + 2 * MARGIN, surroundings);
  stored.copy(window, MARGIN);
  const value = decodeValue(type, window, new DataView(window.buffer), MARGIN, MARGIN + stored.length);
  window.fill(0x55);
  return value;
}

function roundTrip<T>(value: T): T {
  const encoded = encodeValue(value);
  return decode(encoded.type, bytesOf(encoded)) as T;
}

/** A form whose equality also covers identity, the order of keys, invalid Dates and the bits of typed arrays. */
function outline(value: unknown, seen = new Map<object, number>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (seen.has(value)) return { same: seen.get(value) };
  seen.set(value, seen.size);
  const prototype = Object.getPrototypeOf(value);
  if (value instanceof Date) return [prototype, value.getTime()];
  if (value instanceof ArrayBuffer) return [prototype, Buffer.from(value)];
  if (ArrayBuffer.isView(value)) return [prototype, Buffer.from(value.buffer, value.byteOffset, value.byteLength)];
  const parts = value instanceof Map || value instanceof Set ? [...value.entries()] : Object.entries(value);
  const length = Array.isArray(value) && value.length;
  return [prototype, length, parts.map(([key, part]) => [outline(key, seen), outline(part, seen)])];
}

function expectCloned(value: unknown): void {
  deepStrictEqual(outline(roundTrip(value)), outline(structuredClone(value)));
}

function expectTooLarge(value: unknown): void {
  expect(() => encodeValue(value))
    .to.throw(HeapError)
    .with.property('code', 'HEAP_TOO_LARGE');
}

function hex(text: string): Buffer {
  return Buffer.from(text.replaceAll(' ', ''), 'hex');
}

const anyString = fc.oneof(
  fc.string({ maxLength: 80, size: 'max' }),
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.nat(0xffff).map((unit) => String.fromCharCode(unit)) }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'length', '0', '7', '-1', '\ud800', '\ufeffa', 'é', '\0'),
);
const anyValue = fc.anything({
  key: anyString,
  stringUnit: 'binary',
  maxDepth: 4,
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withSparseArray: true,
  withTypedArray: true,
});

describe('value encoding', () => {
  describe('format', () => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const date = new Date(1);
    const pinned: [unknown, number, string][] = [
      ['', 1, ''],
      ['hi', 1, '68 69'],
      ['é', 2, 'c3 a9'],
      ['a\ud800', 3, '6100 00d8'],
      [1, 4, '000000000000f03f'],
      [-NaN, 4, '000000000000f87f'],
      [Buffer.of(1, 2), 5, '01 02'],
      [undefined, 6, 'c0'],
      [[null, false, true], 6, 'ce03 c1 c2 c3'],
      [[0, 127, 128, -1, 32768], 6, 'ce05 00 7f c48000 c4ffff c500800000'],
      [[-0, 2 ** 31], 6, 'ce02 c60000000000000080 c6000000000000e041'],
      [[0n, 258n, -1n], 6, 'ce03 c700 c7020201 c80101'],
      [['', 'a', 'é', '\udc00'], 6, 'ce04 80 8161 ca02c3a9 cb0200dc'],
      [['a'.repeat(63), 'a'.repeat(128)], 6, `ce02 bf${'61'.repeat(63)} c98001${'61'.repeat(128)}`],
      [new Date(NaN), 6, 'cc 000000000000f87f'],
      [[Buffer.of(9), Uint8Array.of(9).buffer], 6, 'ce02 cd000109 cd010109'],
      [new DataView(new ArrayBuffer(1)), 6, 'cd02 01 00'],
      [[Int8Array.of(-1), Uint8Array.of(1), Uint8ClampedArray.of(1)], 6, 'ce03 cd0301ff cd040101 cd050101'],
      [[Int16Array.of(258), new Uint16Array(), new Int32Array()], 6, 'ce03 cd06020201 cd0700 cd0800'],
      [[new Uint32Array(), new Float32Array(), new Float64Array()], 6, 'ce03 cd0900 cd0b00 cd0c00'],
      [[new BigInt64Array(), new BigUint64Array()], 6, 'ce02 cd0d00 cd0e00'],
      [new Array(2), 6, 'ce02 cf cf'],
      [{ id: 7, tags: ['a'] }, 6, 'd008 826964 8474616773 07 ce018161'],
      [new Map([[1, new Set([2])]]), 6, 'd201 01 d30102'],
      [[{ a: 1 }, { b: 2 }, { b: 3 }], 7, 'ce03 d002816101 d002816202 d10103'],
      [cycle, 7, 'ce01 d400'],
      [[date, date], 7, 'ce02 cc000000000000f03f d401'],
    ];
    for (const [value, type, bytes] of pinned) {
      it(`has type ${type} and bytes "${bytes.slice(0, 50)}"`, () => {
        const encoded = encodeValue(value);
        deepStrictEqual([encoded.type, bytesOf(encoded)], [type, hex(bytes)]);
        deepStrictEqual(outline(decode(type, hex(bytes))), outline(value));
      });
    }

    it("passes a codec's bytes through", () => {
      const encoded = encodeRaw(Uint8Array.of(1, 2));
      expect(encoded.type).to.equal(0);
      deepStrictEqual(decode(0, bytesOf(encoded)), Buffer.of(1, 2));
    });
  });

  describe('agrees with structuredClone', () => {
    it('on any value', () => fc.assert(fc.property(anyValue, expectCloned), { numRuns: 1000 }));

    it('on any string, alone, as a key and as a field', () => {
      const check = (text: string): void => [text, { [text]: text }].forEach(expectCloned);
      fc.assert(fc.property(anyString, check), { numRuns: 500 });
      const letters = Array.from({ length: 140 }, (_, i) => String.fromCharCode(33 + (i % 90))).join('');
      for (let length = 0; length <= letters.length; length++) check(letters.slice(0, length));
    });

    it('on any graph', () => {
      const link = fc.tuple(fc.nat(), fc.nat());
      const check = (links: [number, number][]): void => {
        const containers = [{}, {}, {}, [], [], new Map(), new Set()];
        const targets = [...containers, new Date(0), Int16Array.of(1), new ArrayBuffer(1)];
        for (const [from, to] of links) {
          const [parent, child] = [containers[from % containers.length], targets[to % targets.length]];
          if (parent instanceof Map) parent.set(child, parent);
          else if (parent instanceof Set) parent.add(child);
          else if (Array.isArray(parent)) parent.push(child);
          else Object.assign(parent, { [`k${to % 2}`]: child });
        }
        [containers, ...containers].forEach(expectCloned);
      };
      fc.assert(fc.property(fc.array(link, { maxLength: 30, size: 'max' }), check));
    });

    it('on edge numbers and large bigints', () => {
      const numbers = [-0, NaN, Infinity, 5e-324, 32767, -32768, -32769, 2 ** 31 - 1, -(2 ** 31), 2 ** 53];
      [...numbers, numbers, 7n ** 50_000n, -(2n ** 64n)].forEach(expectCloned);
    });

    it('on class instances, hidden properties and subclasses', () => {
      class Money {
        cents = 5;
        get [Symbol.toStringTag](): string {
          return 'Money';
        }
      }
      class Lying extends Map<number, number> {
        override forEach(): void {}
      }
      const hidden = Object.defineProperty({ [Symbol('s')]: 1 }, 'hidden', { value: 1 });
      expectCloned([new Money(), new Lying([[1, 2]]), hidden, Object.create({ inherited: 1 }), Object.create(null)]);
    });

    it('on an instance that is truly empty or has a visible field, and on any plain object', () => {
      const make = `[new (class { method() {} })(), new (class { n = 1; [Symbol()] = 2; toJSON() {} })(),
        {}, { [Symbol()]: 1 }, Object.assign(Object.create(null), { [Symbol()]: 1 })]`;
      expectCloned([runInThisContext(make), runInNewContext(make)]);
    });

    it('on values from another realm', () => {
      const code = `({ a: [1, , 2], m: new Map([[{}, new Set([1])]]), d: new Date(5), u: Uint8Array.of(1),
        f: Float32Array.of(1), b: new ArrayBuffer(2), i: new (class A { x = 1 })() })`;
      expectCloned(runInNewContext(code));
    });

    it('on long arrays, with and without holes', () => {
      expectCloned([Array.from({ length: 3000 }, (_, i) => i), Object.assign(new Array(5000), { 2500: 1 })]);
    });

    it('on key lists that are read often', () => {
      const keyLists = [[], ['a'], ['b', '2', '1'], ['__proto__', 'toString'], ['"];throw 1;//', '\u2028', '${x}']];
      keyLists.push(Array.from({ length: 500 }, (_, i) => `field${i}`));
      for (const keys of keyLists) {
        const rows = Array.from({ length: MANY }, (_, i) => Object.fromEntries(keys.map((key) => [key, i])));
        if (keys.length > 0) rows.forEach((row) => Object.defineProperty(row, keys[0], { value: row }));
        expectCloned(rows);
      }
    });

    it('on more key lists than are cached', () => {
      const rows = Array.from({ length: 2000 }, (_, i) => ({ [`k${i}`]: i, last: true }));
      expectCloned([rows, structuredClone(rows)]);
    });

    it('where code generation is forbidden and Object.prototype is frozen', () => {
      const script = `
        const { encodeValue, decodeValue } = require(${JSON.stringify(require.resolve('../../src/encoding/values'))});
        Object.freeze(Object.prototype);
        const rows = Array.from({ length: ${MANY} }, (_, i) => ({ i, inner: { constructor: i } }));
        const encoded = encodeValue(rows), bytes = Buffer.alloc(encoded.length);
        encoded.writeTo(bytes, 0);
        assert.deepStrictEqual(decodeValue(encoded.type, bytes, new DataView(bytes.buffer), 0, bytes.length), rows);`;
      const flags = ['--disallow-code-generation-from-strings', '--require', process.env.TS_LOADER ?? 'tsx/cjs'];
      execFileSync(process.execPath, [...flags, '--eval', `const assert = require('node:assert');${script}`]);
    });
  });

  describe('bytes', () => {
    it('keeps a Buffer a Buffer, and a Uint8Array a Uint8Array', () => {
      for (const value of [Buffer.of(1), Buffer.alloc(0), Uint8Array.of(1), [Buffer.of(1), Uint8Array.of(1)]]) {
        deepStrictEqual(roundTrip(value), value);
      }
    });

    it('stores only what a view covers', () => {
      const copy = roundTrip(Int32Array.of(1, 2, 3).subarray(1, 2));
      deepStrictEqual([copy, copy.buffer.byteLength], [Int32Array.of(2), 4]);
    });

    it('refuses a Buffer that is detached, before or after it is encoded', () => {
      const buffer = Buffer.alloc(8);
      const encoded = encodeValue(buffer);
      structuredClone(buffer.buffer, { transfer: [buffer.buffer] });
      expect(() => bytesOf(encoded)).to.throw(TypeError);
      for (const value of [buffer, [buffer], buffer.buffer]) {
        expect(() => encodeValue(value)).to.throw(TypeError, 'detached');
      }
    });
  });

  describe('refuses', () => {
    const refused = {
      'a function': () => 1,
      'a symbol': Symbol(),
      'a WeakMap': new WeakMap(),
      'a WeakRef': new WeakRef({}),
      'a Promise': Promise.resolve(),
      'a Promise of another realm': runInNewContext('Promise.resolve()'),
      'a Proxy': new Proxy({}, {}),
      'an iterator': [].values(),
      'a generator': (function* () {})(),
      'an Error': new RangeError('x'),
      'a RegExp': /x/,
      'a boxed primitive': Object(1),
      'a SharedArrayBuffer': new SharedArrayBuffer(1),
      'a resizable ArrayBuffer': new ArrayBuffer(1, { maxByteLength: 2 }),
      'a URL': new URL('file:///a'),
      'a Blob': new Blob([]),
      'a KeyObject': createSecretKey(Buffer.alloc(8)),
      'a BlockList': new BlockList(),
      'an Intl object': new Intl.Collator(),
      'an array with an extra property': Object.assign([1], { extra: 1 }),
      'an array with a hole and an extra property': Object.assign(new Array(1), { '-1': 1 }),
      'a long array with an extra property': Object.assign(new Array(2000).fill(0), { extra: 1 }),
    };
    for (const [name, value] of Object.entries(refused)) {
      it(name, () => {
        expect(() => encodeValue(value)).to.throw(TypeError, 'Cannot store value: it is');
        expect(() => encodeValue({ a: [value] })).to.throw(TypeError, 'Cannot store value.a[0]: it is');
      });
    }

    it('an instance that would come back empty, at any depth and from any realm', () => {
      const make = `[
        new (class Id { #hex = 'ff'; toJSON() { return this.#hex; } })(),
        new (class Sub extends (class { #n = 1; toJSON() { return this.#n; } }) {})(),
        new (class Oid { [Symbol('id')] = 1; })(),
        Object.defineProperty(new (class {})(), Symbol('id'), { value: 1 }),
      ]`;
      const causes = [
        'an instance of Id with a toJSON and no visible field',
        'an instance of Sub with a toJSON and no visible field',
        'an instance of Oid whose only fields are symbols',
        'an instance whose only fields are symbols',
      ];
      for (const instances of [runInThisContext(make), runInNewContext(make)]) {
        causes.forEach((cause, index) => {
          const value = instances[index];
          const places = {
            '': value,
            '[1]._id': [{}, { _id: value }],
            '.keys()[0]': new Map([[value, 1]]),
            '.values()[0]': new Set([value]),
          };
          for (const [path, holder] of Object.entries(places)) {
            const message = `Cannot store value${path}: it is ${cause}, and would come back as {}.`;
            expect(() => encodeValue(holder)).to.throw(TypeError, message);
          }
        });
      }
    });

    it('with the path to the trouble', () => {
      const value = { 'a b': new Map([[1, new Set([0, { f: Symbol() }])]]) };
      expect(() => encodeValue(value)).to.throw('value["a b"].values()[0].values()[1].f: it is a symbol');
    });
  });

  describe('getters', () => {
    function withGetter(get: () => unknown): Record<string, unknown> {
      return Object.assign(Object.defineProperty({ before: 'x' }, 'got', { get, enumerable: true }), { after: 'y' });
    }

    it('may encode other values', () => expectCloned(withGetter(() => roundTrip({ inner: [1, 'z'] }))));

    it('may throw, and the error is theirs', () => {
      const error = new Error('mine');
      const value = withGetter(() => {
        throw error;
      });
      expect(() => encodeValue([value])).to.throw(error);
      expectCloned({ a: 1 });
    });

    it('run once, and not in writeTo', () => {
      let calls = 0;
      roundTrip(withGetter(() => calls++));
      expect(calls).to.equal(1);
    });

    it('may change the collection that holds them', () => {
      const set = new Set<unknown>();
      set.add(withGetter(() => set.clear())).add(1);
      expect(roundTrip(set).size).to.equal(2);
    });

    it('may not delete a property that is yet to be read', () => {
      const value = withGetter(() => delete value.after);
      expect(() => encodeValue(value)).to.throw(TypeError, 'value.after');
    });
  });

  describe('limits', () => {
    const wrappers: Record<string, (inner: unknown) => unknown> = {
      arrays: (inner) => [inner],
      objects: (inner) => ({ inner }),
      Maps: (inner) => new Map([[1, inner]]),
      Sets: (inner) => new Set([inner]),
    };
    for (const [name, wrap] of Object.entries(wrappers)) {
      it(`allow 1,000 levels of ${name}, and no more`, () => {
        let value: unknown = new Date(0);
        for (let level = 0; level < 1000; level++) value = wrap(value);
        deepStrictEqual(bytesOf(encodeValue(roundTrip(value))), bytesOf(encodeValue(value)));
        expectTooLarge(wrap(value));
      });
    }

    it('allow 256 MiB, and no more', () => {
      const large = Buffer.allocUnsafe(MAX_BYTES + 1);
      expect(encodeValue(large.subarray(1)).length).to.equal(MAX_BYTES);
      [large, [large], new Array(2 ** 32 - 1)].forEach(expectTooLarge);
      expect(() => encodeRaw(large)).to.throw(HeapError);
    });
  });

  describe('damage', () => {
    const malformed: Record<string, [number, string]> = {
      'an unused type': [15, 'c0'],
      'a short number': [ValueType.Number, '00'],
      'no item': [ValueType.Tree, ''],
      'bytes left over': [ValueType.Tree, 'c0 c0'],
      'an unused tag': [ValueType.Tree, 'ff'],
      'a hole outside an array': [ValueType.Tree, 'cf'],
      'a count with nothing behind it': [ValueType.Tree, 'ce ffffff1f'],
      'an endless count': [ValueType.Tree, 'ce ffffffffff01'],
      'a key that is no string': [ValueType.Tree, 'd001 01 01'],
      'half an element': [ValueType.Tree, 'cd06 01 00'],
      'a reference in a tree': [ValueType.Tree, 'ce01 d400'],
      'a reference ahead': [ValueType.Graph, 'ce01 d401'],
      'an unknown key list': [ValueType.Graph, 'd100'],
      'too deep a nesting': [ValueType.Tree, `${'ce01'.repeat(1001)}00`],
    };
    for (const [name, [type, bytes]] of Object.entries(malformed)) {
      it(`is noticed in ${name}`, () => {
        expect(() => decode(type, hex(bytes))).to.throw(Error);
      });
    }

    function outcome(type: number, bytes: Buffer, surroundings: number): unknown {
      try {
        return outline(decode(type, bytes, surroundings));
      } catch (error) {
        return (error as Error).message;
      }
    }

    it('reaches nothing outside the value, and spoils no later one', () => {
      const random = randomInts();
      const inherited = Reflect.ownKeys(Object.prototype);
      for (const part of fc.sample(anyValue, { numRuns: 150, seed })) {
        const value = { ['__proto__']: { polluted: true }, part, again: part };
        const encoded = encodeValue(value);
        const intact = bytesOf(encoded);
        for (let round = 0; round < 30; round++) {
          const bytes = Buffer.from(intact.subarray(0, random(4) === 0 ? random(intact.length) : undefined));
          for (let n = random(3); n >= 0; n--)
            bytes[random(bytes.length)] = random(2) ? random(256) : 0xc0 + random(21);
          const type = random(8) === 0 ? random(16) : encoded.type;
          deepStrictEqual(outcome(type, bytes, 0x01), outcome(type, bytes, 0xcf));
        }
        expectCloned(value);
      }
      deepStrictEqual(Reflect.ownKeys(Object.prototype), inherited);
    });
  });
});
