const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');
const imports = require('./scripts/import-rules');

const inside = (folder, layers) => layers.map((layer) => layer.map((part) => `${folder}/${part}`));

// The layers of src/, from the bottom up. A folder may import from the lines before its own.
const layers = [
  ['common'],
  ['mapping'],
  ...inside('storage', [
    ['format'],
    ['lock'],
    ['files'],
    ['undo', 'wal'],
    ['memory'],
    ['connection'],
    ['open', 'transactions'],
    ['store'],
  ]),
  ['allocator', 'encoding'],
  ...inside('structures', [['entry'], ['hash-table'], ['names'], ['core', 'remains'], ['descriptor', 'map-base']]),
  ...inside('structures', [['block', 'pools'], ['hash-index']]),
  // Every other folder of structures/ is a kind.
  ['structures'],
  ['structures/kinds'],
  ['inspection'],
  ['heap', 'copy'],
  ['compact', 'salvage'],
  ['index', 'inspect'],
];
// These stand on the public interface, and may import only the files that are named here.
const clients = { adapters: ['index', 'inspect'], cli: ['index', 'inspect', 'heap/collections'] };

const KIND = ':matches([name=kind], [property.name=kind])';
const matchesOnKind = {
  selector: `BinaryExpression[right.value=/^[a-z]/] > ${KIND}.left, SwitchStatement > ${KIND}.discriminant`,
  message: "Ask the kind's descriptor, and do not match on its name.",
};

module.exports = tseslint.config(
  { ignores: ['**/node_modules', 'dist', 'build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**'],
    plugins: { imports },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'imports/layers': ['error', { layers, clients }],
      'imports/no-cycle': 'error',
    },
  },
  {
    files: ['src/{inspection,heap,copy,compact,salvage,cli,adapters}/**'],
    rules: { 'no-restricted-syntax': ['error', matchesOnKind] },
  },
  // Layouts are const enums, which the compiler inlines, and two of a record's numbers may well be equal.
  { rules: { '@typescript-eslint/no-duplicate-enum-values': 'off' } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
);
