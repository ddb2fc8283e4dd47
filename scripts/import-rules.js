// An ESLint plugin for the imports between source files. The usual plugins let `import type` through, and this does not.
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');

const SOURCE = path.join(__dirname, '..', 'src');

/** A file's path below src/, with slashes and without `.ts`. */
const nameOf = (file) => path.relative(SOURCE, file).replace(/\.ts$/, '').split(path.sep).join('/');

/** The file that a relative import leads to. Undefined for a package, or if there is no such file. */
function resolve(from, specifier) {
  const target = path.resolve(from, '..', specifier);
  const candidates = specifier.startsWith('.') ? [`${target}.ts`, path.join(target, 'index.ts')] : [];
  return candidates.find((file) => fs.existsSync(file));
}

const knownImports = new Map();

function importsOf(file) {
  const { mtimeMs } = fs.statSync(file);
  if (knownImports.get(file)?.mtimeMs !== mtimeMs) {
    const { importedFiles } = ts.preProcessFile(fs.readFileSync(file, 'utf8'));
    knownImports.set(file, { mtimeMs, files: importedFiles.flatMap(({ fileName }) => resolve(file, fileName) ?? []) });
  }
  return knownImports.get(file).files;
}

/** A chain of imports from one file to another, if there is one. */
function chain(from, to, visited = new Set()) {
  if (from === to) return [to];
  if (visited.has(from)) return undefined;
  visited.add(from);
  for (const next of importsOf(from)) {
    const rest = chain(next, to, visited);
    if (rest) return [from, ...rest];
  }
}

/** Makes a rule from a function that is given both files and the rule's options, and returns what is wrong. */
function rule(faultOf) {
  const create = (context) => ({
    ':matches(ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression, TSImportType)'(node) {
      const specifier = node.source?.value;
      const target = typeof specifier === 'string' && resolve(context.filename, specifier);
      const message = target && faultOf(context.filename, target, ...context.options);
      if (message) context.report({ node, message });
    },
  });
  return { meta: { schema: false }, create };
}

function cycle(file, target) {
  const back = chain(target, file);
  return back && `This makes an import cycle: ${[file, ...back].map(nameOf).join(' → ')}.`;
}

/** The folder or file of the list that holds a file, and its line. Each folder that `x/*` stands for is one of its own. */
function placeOf(file, lines) {
  const name = nameOf(file);
  const [top, second] = name.split('/');
  for (const listed of [top, `${top}/${second}`, `${top}/*`]) {
    const level = lines.findIndex((line) => line.includes(listed));
    if (level >= 0) return { part: listed.replace('*', second), level };
  }
}

function layerFault(file, target, { layers, clients }) {
  const [from, to] = [file, target].map((each) => placeOf(each, [...layers, Object.keys(clients)]));
  if (!from || !to) return `${nameOf(from ? target : file)} is in no layer. Add it in eslint.config.js.`;
  if (from.part === to.part) return undefined;
  const allowed = clients[from.part];
  if (allowed) return !allowed.includes(nameOf(target)) && `${from.part} must use the public interface.`;
  return to.level >= from.level && `Imports point down the layers, and ${to.part} is not below ${from.part}.`;
}

module.exports = { rules: { layers: rule(layerFault), 'no-cycle': rule(cycle) } };
