// Prints each entry point among the arguments once `import` has given all that `require` gives.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

for (const specifier of process.argv.slice(2)) {
  const required = createRequire(import.meta.url)(specifier);
  const imported = await import(specifier);
  assert.notDeepEqual(Object.keys(required), []);
  for (const name of Object.keys(required)) assert.equal(imported[name], required[name], name);
  console.log(specifier);
}
