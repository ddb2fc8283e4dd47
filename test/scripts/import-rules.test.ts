import { join } from 'node:path';
import { expect } from 'chai';
import { ESLint } from 'eslint';

const ROOT = join(__dirname, '..', '..');
const RULES = ['imports/layers', 'imports/no-cycle', 'no-restricted-syntax'];
const importing = (specifier) => `import type { X } from '${specifier}';`;

// The file, the text that it is given, and what the linter must say.
const REFUSED = [
  ['allocator/block.ts', importing('../structures/kinds'), 'structures/kinds is not below allocator'],
  ['storage/wal/group-commit.ts', importing('../undo/dirty-words'), 'storage/undo is not below storage/wal'],
  ['structures/map/kind.ts', importing('../multimap/inline'), 'structures/multimap is not below structures/map'],
  ['structures/map/kind.ts', "export * from '../kinds';", 'structures/kinds is not below structures/map'],
  ['cli/keys.ts', importing('../allocator/block'), 'cli must use the public interface'],
  ['storage/new/file.ts', importing('../memory'), 'storage/new/file is in no layer'],
  ['allocator/block.ts', importing('./slabs'), 'cycle: allocator/block → allocator/slabs → allocator/block'],
  ['allocator/span.ts', "type X = import('./malloc').Malloc;", 'cycle: allocator/span → allocator/malloc →'],
  ['salvage/salvage.ts', "if (binding.kind === 'sortedmap') copy();", "Ask the kind's descriptor"],
];

describe('the linter', () => {
  const eslint = new ESLint({ cwd: ROOT });

  async function complaints(file, text) {
    const [{ messages }] = await eslint.lintText(text, { filePath: join(ROOT, 'src', file) });
    return messages.flatMap(({ ruleId, message }) => (RULES.includes(ruleId) ? message : [])).join('\n');
  }

  for (const [file, text, complaint] of REFUSED) {
    it(`refuses in ${file}: ${text}`, async () => expect(await complaints(file, text)).to.include(complaint));
  }

  it('lets a new kind of structure use the layers below it', async () => {
    const text = ['../descriptor', '../map-base/stored-map', '../../allocator/block'].map(importing).join('\n');
    expect(await complaints('structures/new-kind/kind.ts', text)).to.equal('');
  });
});
