// That they fit the types of the packages that they serve is checked with the samples of docs/adapters.md.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';

const IMPORTS = {
  keyv: ['../index', 'node:events'],
  session: ['../index', 'node:events'],
  'rate-limit': ['../index'],
  unstorage: ['../index'],
};

describe("the adapters' published types", () => {
  for (const [adapter, needed] of Object.entries(IMPORTS)) {
    it(`of everheap/${adapter} need no other package`, () => {
      const text = readFileSync(join(__dirname, `../../dist/adapters/${adapter}.d.ts`), 'utf8');
      const named = Array.from(text.matchAll(/(?:from |import ?\(?|types=)['"]([^'"]+)/g), (match) => match[1]);
      expect(named.sort()).to.deep.equal(needed);
    });
  }
});
