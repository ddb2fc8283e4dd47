// What an editor shows for a call comes from the declarations that the package ships.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { itemsOf, RECEIVERS } from './reference';
import { ROOT } from './workshop';

describe('the reference', () => {
  const items = itemsOf(readFileSync(join(ROOT, 'docs/api.md'), 'utf8').replaceAll('\r\n', '\n'));
  let checker;
  let exported;

  before(() => {
    const entry = join(ROOT, 'dist/index.d.ts');
    const program = ts.createProgram([entry], { target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.Node16 });
    checker = program.getTypeChecker();
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
    const resolved = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
    exported = new Map(symbols.map((symbol) => [symbol.name, resolved(symbol)]));
  });

  function membersOf(type) {
    const symbol = exported.get(type.replace('typeof ', ''));
    const isStatic = type.startsWith('typeof ');
    return (isStatic ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol)).getProperties();
  }

  const symbolOf = ({ type, name }) => (type ? membersOf(type).find((each) => each.name === name) : exported.get(name));

  /** One for each overload. */
  function hoversOf(symbol) {
    const signatures = checker.getTypeOfSymbol(symbol).getCallSignatures();
    return (signatures.length > 1 ? signatures : [symbol]).map((each) => ({
      text: ts.displayPartsToString(each.getDocumentationComment(checker)).replace(/\s+/g, ' '),
      example: ts.displayPartsToString(each.getJsDocTags(checker).find(({ name }) => name === 'example')?.text),
    }));
  }

  it('says of each call and option what an editor shows for it, with the same samples', () => {
    for (const item of items) {
      const hovers = hoversOf(symbolOf(item));
      expect(hovers.map(({ text }) => text)).to.include(item.text);
      const { example } = hovers.find(({ text }) => text === item.text);
      if (item.sample) expect(example.replaceAll('\r\n', '\n'), item.name).to.equal(`\`\`\`ts\n${item.sample}\`\`\``);
    }
  });

  it('leaves no call and no option out', () => {
    const described = new Set(items.flatMap((item) => symbolOf(item).declarations));
    const types = new Set([...Object.values(RECEIVERS), ...items.flatMap(({ type }) => type ?? [])]);
    const missing = [...types].flatMap((type) =>
      membersOf(type)
        .filter(({ name, declarations }) => !/^(__@|prototype$)/.test(name) && !described.has(declarations[0]))
        .map(({ name }) => `${type}.${name}`),
    );
    expect(missing).to.deep.equal([]);
  });
});

describe('the page on production', () => {
  it('says what to do at each error code', () => {
    const codesIn = (file, pattern) => readFileSync(join(ROOT, file), 'utf8').match(pattern);
    expect(codesIn('docs/production.md', /(?<=^\| )HEAP_\w+/gm)).to.have.members(
      codesIn('dist/common/errors.d.ts', /(?<=')HEAP_\w+/g),
    );
  });
});
