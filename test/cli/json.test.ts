import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import fc from 'fast-check';
import { Parser, parseJson } from '../../src/cli/json/parser';
import { revive } from '../../src/cli/json/revive';
import { stringify } from '../../src/cli/json/stringify';
import { seed } from '../support/seed';

const roundTrip = (value) => revive(parseJson(stringify(value)));

describe('the JSON of the command line', () => {
  it('reads what JSON.parse reads, wherever the chunks are cut', () => {
    const property = fc.property(
      fc.jsonValue({ stringUnit: 'binary' }),
      fc.integer({ min: 1, max: 9 }),
      (json, size) => {
        const text = JSON.stringify(
          json,
          (_, item) => (typeof item === 'number' && Math.abs(item) > 2 ** 52 ? 1 : item),
          1,
        );
        const chunks = text.match(new RegExp(`[^]{1,${size}}`, 'g'));
        deepStrictEqual(new Parser(chunks.values()).value(), JSON.parse(text));
      },
    );
    fc.assert(property, { seed, numRuns: 500 });
  });

  it('accepts and refuses the same texts as JSON.parse', () => {
    const pieces = fc.constantFrom(...'{}[],:"\\ \n-+.0e', '1', '"a"', 'true', 'null', 'u', '\\u0041', '\t');
    const outcome = (parse, text) => {
      try {
        return [parse(text)];
      } catch {
        return 'refused';
      }
    };
    const property = fc.property(fc.string({ unit: pieces, maxLength: 5 }), (text) => {
      fc.pre(!/e\+?\d{3}/.test(text));
      deepStrictEqual(outcome(parseJson, text), outcome(JSON.parse, text));
    });
    fc.assert(property, { seed, numRuns: 10_000 });
  });

  it('keeps every digit of an integer, and refuses a number that would become Infinity', () => {
    const text =
      '[9007199254740991, 9007199254740993, -12345678901234567890, 1e20, 9007199254740993.0, "12345678901234567890"]';
    deepStrictEqual(parseJson(text), [
      2 ** 53 - 1,
      9007199254740993n,
      -12345678901234567890n,
      1e20,
      2 ** 53,
      '12345678901234567890',
    ]);
    expect(() => parseJson('1e999')).to.throw('too large for a double');
  });

  it('leaves plain data plain', () => {
    const plain = { a: [1, -2.5, 'é', null, true], $date: 5, b: { $type: 'Buffer', value: {} } };
    expect(stringify(plain)).to.equal(JSON.stringify(plain));
  });

  it('brings back any value', () => {
    const options = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
    const key = fc.oneof(fc.string(), fc.constantFrom('$everheap', 'value', '__proto__'));
    const values = fc.anything({ ...options, withSparseArray: true, key }).map((value) => structuredClone(value));
    // Node's own comparison holds no two invalid dates equal.
    const valid = values.filter((value) => !stringify(value).includes('"Date","value":null'));
    fc.assert(
      fc.property(valid, (value) => deepStrictEqual(roundTrip(value), value)),
      { seed, numRuns: 500 },
    );
    expect(roundTrip(new Date(NaN)).getTime()).to.satisfy(Number.isNaN);
  });

  it('keeps data that looks like a tag', () => {
    const lookalike = JSON.parse(stringify([new Date(0), 1n, undefined, Array(1), { $everheap: 'Object' }]));
    deepStrictEqual(roundTrip(lookalike), lookalike);
  });

  it('keeps cycles, and objects that are shared', () => {
    const bytes = Buffer.from('x');
    const value = { list: [new Date(5), { $everheap: 1 }], map: new Map([[bytes, new Set([bytes])]]), last: {} };
    Object.assign(value, { self: value, again: value.last });
    const copy = roundTrip(value);
    const [[key, set]] = copy.map;
    expect(copy.self).to.equal(copy);
    expect(copy.again).to.equal(copy.last);
    expect([...set][0]).to.equal(key);
  });

  for (const [json, message] of [
    ['"Function","value":""', 'unknown'],
    ['"hole"', 'does not belong here'],
    ['"ref","value":0', 'an earlier object'],
    ['"bigint","value":"0x10"', 'digits'],
    ['"Date","value":"01/02/2026"', 'a time such as'],
    ['"Buffer","value":"not base64"', 'base64'],
    ['"Int32Array","value":"AAA="', 'whole number of elements'],
    ['"Map","value":[[1]]', 'pairs'],
  ]) {
    it(`refuses the tag ${json}`, () => {
      expect(() => revive(parseJson(`{"$everheap":${json}}`))).to.throw(message);
    });
  }
});
