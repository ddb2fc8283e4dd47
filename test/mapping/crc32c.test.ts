import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { system } from '../../src/mapping/system';
import { crc32c } from '../format/reader';
import { needs } from '../support/platform';
import { randomInts } from '../support/seed';

describe('CRC-32C', () => {
  const sumsOf = (bytes, words = new Uint32Array(0)) =>
    [false, true].map((portable) => system.crc32c(bytes, portable, words));

  it('gives the check value of its definition, in both forms', () => {
    expect(sumsOf(Buffer.from('123456789'))).to.deep.equal([0xe3069283, 0xe3069283]);
  });

  it('is the same in both forms as bit by bit, at any length and alignment', () => {
    const random = randomInts();
    const noise = Buffer.alloc(20_000).map(() => random(256));
    const aroundLanes = [384, 768, 4064, 4080, 4464, 8128].flatMap((length) => [
      length - 1,
      length,
      length + 1,
      length + 8,
    ]);
    for (const length of [...Array(70).keys(), ...aroundLanes, ...Array.from({ length: 50 }, () => random(19_000))]) {
      const bytes = noise.subarray(random(64)).subarray(0, length);
      const words = new Uint32Array(random(5)).map(() => random(2 ** 32));
      const expected = crc32c(Buffer.concat([Buffer.from(words.buffer), bytes]));
      expect(sumsOf(bytes, words), `${length} bytes`).to.deep.equal([expected, expected]);
    }
  });

  it('uses the instruction where Linux says that the processor has it', function () {
    needs(this, 'Linux');
    expect(system.hasCrcInstruction).to.equal(/\b(sse4_2|crc32)\b/.test(readFileSync('/proc/cpuinfo', 'latin1')));
  });
});
