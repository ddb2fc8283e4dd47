// That they fit the types of express-session and Keyv is checked with the samples of docs/adapters.md.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';

describe("the adapters' published types", () => {
  for (const adapter of ['keyv', 'session']) {
    it(`of everheap/${adapter} need no other package`, () => {
      const text = readFileSync(join(__dirname, `../../dist/adapters/${adapter}.d.ts`), 'utf8');
      const named = Array.from(text.matchAll(/(?:from |import ?\(?|types=)['"]([^'"]+)/g), (match) => match[1]);
      expect(named.sort()).to.deep.equal(['../index', 'node:events']);
    });
  }
});
