// Cuts dist's declarations down to what the entry points reach. Otherwise a user's compiler would load, and check,
// the declarations of every internal module that shares a file with a public type.
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');
const { exports: entryPoints } = require('../package.json');
const { root, filesUnder, remove } = require('./tools');

/** The `a` and `b` of `import { a, b }` or `export { a, b }`. */
const specifiersOf = (statement) => (statement.importClause?.namedBindings ?? statement.exportClause)?.elements;

/** The nodes of a statement that each give the file a name. */
function declarationsIn(statement) {
  if (ts.isVariableStatement(statement)) return statement.declarationList.declarations;
  const { importClause } = statement;
  return specifiersOf(statement) ?? [importClause?.namedBindings ?? importClause ?? statement];
}

/** The `a` of `a.b.c`. */
function firstName(name) {
  const inner = name.left ?? name.expression;
  return inner ? firstName(inner) : name.getText();
}

class DeclarationFile {
  kept = new Set();

  constructor(file, others) {
    this.others = others;
    this.source = ts.createSourceFile(file, fs.readFileSync(file, 'utf8'), ts.ScriptTarget.Latest, true);
  }

  /** Keeps what has this name, or with no name everything, and all that it refers to. */
  keep(name) {
    for (const statement of this.source.statements) {
      for (const node of declarationsIn(statement)) {
        if (this.kept.has(node) || (name !== undefined && node.name?.text !== name)) continue;
        this.kept.add(node);
        if (!statement.moduleSpecifier) this.keepReferences(node);
        else
          this.imported(statement.moduleSpecifier)?.keep(
            specifiersOf(statement) && (node.propertyName ?? node.name).text,
          );
      }
    }
  }

  keepReferences(node) {
    const name = node.typeName ?? node.exprName ?? node.expression;
    if (ts.isImportTypeNode(node))
      this.imported(node.argument.literal)?.keep(node.qualifier && firstName(node.qualifier));
    else if (name) this.keep(firstName(name));
    ts.forEachChild(node, (child) => this.keepReferences(child));
  }

  /** Undefined for another package. */
  imported({ text }) {
    const target = path.join(this.source.fileName, '..', text);
    if (text.startsWith('.'))
      return this.others.get(`${target}.d.ts`) ?? this.others.get(path.join(target, 'index.d.ts'));
  }

  textOf(statement) {
    const all = declarationsIn(statement);
    const kept = all.filter((node) => this.kept.has(node));
    if (kept.length === 0) return '';
    if (kept.length === all.length || !specifiersOf(statement)) return statement.getFullText();
    return `\n${statement.getText().replace(/\{[^]*\}/, `{ ${kept.map((node) => node.getText()).join(', ')} }`)}`;
  }

  save() {
    if (this.kept.size === 0) return remove(this.source.fileName);
    const text = this.source.statements.map((statement) => this.textOf(statement)).join('');
    // Without this line, what is declared but not exported would count as exported.
    fs.writeFileSync(this.source.fileName, `${text.trim()}\nexport {};\n`);
  }
}

function pruneDeclarations() {
  const files = new Map();
  for (const file of filesUnder('dist').map((name) => path.join(root, name))) {
    if (file.endsWith('.d.ts')) files.set(file, new DeclarationFile(file, files));
  }
  for (const { types } of Object.values(entryPoints)) if (types) files.get(path.join(root, types)).keep();
  for (const file of files.values()) file.save();
}

module.exports = { pruneDeclarations };
