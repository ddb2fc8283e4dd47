import { expect } from 'chai';
import fc from 'fast-check';
import { decodeKey, EncodedKey } from '../../src/encoding/keys';

const unit = fc.oneof(fc.nat(127), fc.nat(0xffff)).map((code) => String.fromCharCode(code));
const keys = fc.oneof(
  fc.string({ maxLength: 80, size: 'max' }),
  fc.string({ unit, maxLength: 80, size: 'max' }),
  fc.double().map((number) => number + 0),
  fc.bigInt(),
  fc.uint8Array({ maxLength: 200, size: 'max' }).map((bytes) => Buffer.from(bytes)),
);
const fresh = () => new EncodedKey([1, 2], 'x.heap');
const stored = ({ type, bytes, length }) => `${type} ${bytes.toString('hex', 0, length)}`;

describe('an encoded key', () => {
  it('decodes to the same key, and hashes alike whatever was in its buffer before', () => {
    const used = fresh();
    const property = fc.property(keys, (key) => {
      used.set(key);
      expect(decodeKey(used.type, used.bytes, 0, used.length)).to.deep.equal(key);
      expect(used.hash).to.equal(fresh().set(key).hash);
    });
    fc.assert(property, { numRuns: 2000 });
  });

  it('is stored as the format says, with one zero and one NaN', () => {
    const oddNaN = Buffer.from('010000000000f8ff', 'hex').readDoubleLE();
    expect(['é', '\ud800', -0, oddNaN, -255n, Uint8Array.of(1)].map((key) => stored(fresh().set(key)))).to.deep.equal([
      '0 c3a9',
      '1 00d8',
      '2 0000000000000000',
      '2 000000000000f87f',
      '3 2d6666',
      '4 01',
    ]);
  });
});
