const js = require('@eslint/js');
const globals = require('globals');
const tseslint = require('typescript-eslint');

// From the bottom up. A folder may import from those before it, and from none after it.
const LAYERS = 'common mapping storage allocator encoding structures inspection heap copy compact salvage'.split(' ');
// These see the public interface and the inspection that it exports, and nothing below.
const CLIENTS = ['cli', 'adapters'];

function forbid(folder, names, message) {
  const regex = `^(\\.\\./)+(${names.join('|')})(/|$)`;
  return {
    files: [`src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

module.exports = tseslint.config(
  { ignores: ['**/node_modules', 'dist', 'build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  // Layouts are const enums, which the compiler inlines, and two of a record's numbers may well be equal.
  { rules: { '@typescript-eslint/no-duplicate-enum-values': 'off' } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  LAYERS.map((layer, index) =>
    forbid(layer, [...LAYERS.slice(index + 1), ...CLIENTS, 'index', 'inspect'], 'Imports point down the layers.'),
  ),
  CLIENTS.map((client) =>
    forbid(client, [...LAYERS, ...CLIENTS.filter((other) => other !== client)], 'Use the public interface.'),
  ),
);
