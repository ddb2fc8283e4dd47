const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');
const imports = require('./scripts/import-rules');

// The layers of src/, from the bottom up. A folder may import from the lines before its own.
// `structures/*` stands for each kind of structure that has no line of its own.
const layers = `
  common
  mapping
  storage/format
  storage/lock
  storage/files
  storage/undo  storage/wal storage/prefault
  storage/memory
  storage/connection
  storage/open  storage/transactions
  storage/store
  allocator  encoding
  structures/entry  structures/watch
  structures/hash-table  structures/btree
  structures/names
  structures/core  structures/remains
  structures/descriptor
  structures/block  structures/pools
  structures/map-base
  structures/hash-index
  structures/*
  structures/kinds
  inspection
  heap  copy
  compact  salvage
  index  inspect`
  .trim()
  .split('\n')
  .map((line) => line.trim().split(/ +/));
// These stand on the public interface, and may import only the files that are named here.
const clients = {
  adapters: ['index', 'inspect'],
  cli: [
    'index',
    'inspect',
    'heap/collections',
    'heap/remove-if-empty',
    'common/closing',
    'common/errors',
    'common/path',
    'common/text',
  ],
};

const KIND = ':matches([name=kind], [property.name=kind])';
const matchesOnKind = {
  selector: `BinaryExpression[right.value=/^[a-z]/] > ${KIND}.left, SwitchStatement > ${KIND}.discriminant`,
  message: "Ask the kind's descriptor, and do not match on its name.",
};

const atomicLoad = { object: 'Atomics', property: 'load', message: 'Use storage/format/atomic-load.ts.' };

const platform = { object: 'process', property: 'platform', message: 'Ask mapping/abilities.ts.' };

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
  {
    files: ['src/**'],
    ignores: ['src/storage/format/atomic-load.ts'],
    rules: { 'no-restricted-properties': ['error', atomicLoad, platform] },
  },
  { files: ['src/mapping/**'], rules: { 'no-restricted-properties': ['error', atomicLoad] } },
  // Layouts are const enums, which the compiler inlines, and two of a record's numbers may well be equal.
  { rules: { '@typescript-eslint/no-duplicate-enum-values': 'off' } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
);
