import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { array, bytes, Heap, pointerOf, struct, text } from '../../../src';
import { tempPath, tracked } from '../../support/fixture';
import { randomInts } from '../../support/seed';

// Each scalar in C++, and a value of it.
const SCALARS = {
  u8: ['uint8_t', 200],
  i8: ['int8_t', -100],
  u16: ['uint16_t', 60000],
  i16: ['int16_t', -30000],
  u32: ['uint32_t', 4000000000],
  i32: ['int32_t', -2000000000],
  u64: ['uint64_t', 2n ** 62n + 3n],
  i64: ['int64_t', -(2n ** 62n) - 3n],
  f32: ['float', 1.5],
  f64: ['double', -0.1],
  bool: ['bool', true],
  ptr: ['uint64_t', 2 ** 40 + 8],
};

/** Makes random types. Each is ours, its name in C++, and a value of it in both languages. */
class Specimens {
  declarations = [];
  structs = [];
  random = randomInts();

  declare(before, after) {
    const name = `T${this.declarations.length}`;
    this.declarations.push(`${before} ${name}${after};`);
    return name;
  }

  any(depth) {
    const choice = this.random(depth > 0 ? 10 : 7);
    const length = 2 + this.random(5);
    if (choice === 5)
      return { type: text(length), name: this.declare('typedef char', `[${length}]`), value: 'a', literal: '"a"' };
    if (choice === 6) {
      return {
        type: bytes(length),
        name: this.declare('typedef uint8_t', `[${length}]`),
        value: Buffer.from([7]),
        literal: '{7}',
      };
    }
    if (choice === 7) return this.struct(depth - 1);
    if (choice > 7) {
      const { type, name, value, literal } = this.any(depth - 1);
      const alias = this.declare(`typedef ${name}`, `[${length}]`);
      return { type: array(type, length), name: alias, value: [value, value], literal: `{${literal}, ${literal}}` };
    }
    const [type, [name, value]] = Object.entries(SCALARS)[this.random(12)];
    return { type, name, value, literal: String(value) };
  }

  struct(depth) {
    const parts = Array.from({ length: 1 + this.random(6) }, () => this.any(depth));
    const byField = (pick) => Object.fromEntries(parts.map((part, index) => [`f${index}`, part[pick]]));
    const name = this.declare('struct', ` { ${parts.map((part, index) => `${part.name} f${index};`).join(' ')} }`);
    const literal = `{${parts.map((part) => part.literal).join(', ')}}`;
    this.structs.push({ type: struct(byField('type')), name, value: byField('value'), literal });
    return this.structs.at(-1);
  }

  /** Prints a line for each struct: its size, its alignment, each field's offset, and its bytes. */
  get program() {
    const lines = this.structs.map(({ type, name, literal }) => {
      const offsets = Object.keys(type.fields).map((field) => `offsetof(${name}, ${field})`);
      const numbers = [`sizeof(${name})`, `alignof(${name})`, ...offsets].map((each) => `printf("%zu ", ${each});`);
      return `{ static const ${name} value = ${literal}; ${numbers.join(' ')} hex(&value, sizeof value); }`;
    });
    return `#include <stddef.h>
      #include <stdint.h>
      #include <stdio.h>
      ${this.declarations.join('\n')}
      void hex(const void* p, size_t n) { for (size_t i = 0; i < n; i++) printf("%02x", ((const uint8_t*)p)[i]); puts(""); }
      int main() { ${lines.join('\n')} }`;
  }
}

describe("a struct's layout", () => {
  it('is that of g++, byte for byte', function () {
    if (spawnSync('g++', ['--version']).status !== 0) {
      console.log('      skipped: there is no g++');
      this.skip();
    }
    const specimens = new Specimens();
    while (specimens.structs.length < 150) specimens.struct(2);
    const [source, binary] = [tempPath('layout.cc'), tempPath('layout')];
    writeFileSync(source, specimens.program);
    execFileSync('g++', ['-o', binary, source]);

    const heap = tracked(Heap.memory());
    const ours = specimens.structs.map(({ type, value }) => {
      const stored = heap.read(pointerOf(heap.create(type, value))).toString('hex');
      return [type.size, type.align, ...Object.keys(type.fields).map(type.offsetOf), stored].join(' ');
    });
    expect(ours).to.deep.equal(
      execFileSync(binary, { encoding: 'utf8', maxBuffer: 2 ** 26 })
        .trim()
        .split('\n'),
    );
  });
});
