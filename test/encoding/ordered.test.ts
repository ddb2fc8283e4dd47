import assert from 'node:assert/strict';
import fc from 'fast-check';
import { decodeOrdered } from '../../src/encoding/ordered/decode';
import { OrderedEncoder } from '../../src/encoding/ordered/encode';
import { byteRangeOf, isInRange } from '../../src/encoding/ordered/range';
import { asReturned, byteKeys, compareKeys, hasPrefix, sortedKeys, textKeys, tupleKeys } from '../support/key-order';

const encoder = new OrderedEncoder('x.heap');
const bytesOf = (key) => Buffer.from(encoder.encode(key), 'latin1');
const check = (...args) => fc.assert(fc.property(...args), { numRuns: 3000 });

describe('the stored form of a sorted key', () => {
  it('has bytes that compare as the keys do', () => {
    for (const keys of [sortedKeys, textKeys, tupleKeys]) {
      check(keys, keys, (a, b) => Buffer.compare(bytesOf(a), bytesOf(b)) === Math.sign(compareKeys(a, b)));
    }
  });

  it('gives the key back', () => {
    const keys = fc.oneof(sortedKeys, fc.string({ unit: 'binary' }), fc.uint8Array());
    check(keys, (key) => assert.deepEqual(decodeOrdered(encoder.encode(key)), asReturned(key)));
  });

  it('lies in the range of a prefix exactly if the key begins so', () => {
    const shortened = (keys) => keys.map((key) => key.slice(0, 1));
    for (const keys of [textKeys, byteKeys, tupleKeys]) {
      check(fc.oneof(keys, sortedKeys), fc.oneof(keys, shortened(keys)), (key, prefix) => {
        assert.equal(isInRange(encoder.encode(key), byteRangeOf(encoder, { prefix })), hasPrefix(key, prefix));
      });
    }
  });

  it('is decoded without an error whatever its bytes are', () => {
    const bytes = fc.array(fc.oneof(fc.constantFrom(0, 1, 2, 0xed, 0xf8, 0xf9, 0xfa, 0xfc, 0xff), fc.nat(255)));
    check(bytes, (each) => assert.doesNotThrow(() => decodeOrdered(String.fromCharCode(...each))));
  });
});
