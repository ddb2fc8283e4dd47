import { expect } from 'chai';
import fc from 'fast-check';
import { halfSipHash } from '../../src/encoding/hash';

/** HalfSipHash-c-d the slow way, so that its best-known variant can be checked against a published value. */
function plainHash(bytes, key0, key1, compressions, finals) {
  const v = Int32Array.of(key0, key1, key0 ^ 0x6c796765, key1 ^ 0x74656462);
  const rotate = (index, bits) => (v[index] = (v[index] << bits) | (v[index] >>> (32 - bits)));
  const mix = (to, from, bits) => {
    v[to] += v[from];
    v[from] = rotate(from, bits) ^ v[to];
  };
  const rounds = (count) => {
    for (let done = 0; done < count; done++) {
      mix(0, 1, 5);
      rotate(0, 16);
      mix(2, 3, 8);
      mix(0, 3, 7);
      mix(2, 1, 13);
      rotate(2, 16);
    }
  };
  const padded = Buffer.concat([bytes], (bytes.length & ~3) + 4);
  padded[padded.length - 1] = bytes.length;
  for (let at = 0; at < padded.length; at += 4) {
    v[3] ^= padded.readInt32LE(at);
    rounds(compressions);
    v[0] ^= padded.readInt32LE(at);
  }
  v[2] ^= 0xff;
  rounds(finals);
  return v[1] ^ v[3];
}

describe('the hash', () => {
  it("has a plain twin that gives HalfSipHash-2-4's first test vector", () => {
    expect(plainHash(Buffer.alloc(0), 0x03020100, 0x07060504, 2, 4)).to.equal(0x5b9f35a9);
  });

  it('is HalfSipHash-1-3', () => {
    const messages = fc.uint8Array({ maxLength: 300, size: 'max' });
    const property = fc.property(messages, fc.integer(), fc.integer(), (bytes, key0, key1) => {
      const view = new DataView(Uint8Array.of(...bytes, 0, 0, 0, 0).buffer);
      expect(halfSipHash(view, bytes.length, key0, key1)).to.equal(plainHash(bytes, key0, key1, 1, 3));
    });
    fc.assert(property);
  });
});
