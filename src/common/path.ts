import { existsSync } from 'node:fs';
import { sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { wrongType } from './checks';
import { heapError } from './errors';
import { quote } from './text';

/** Strings that mean something else to a database or a shell. As paths, they would make oddly named files. */
const NOT_PATHS: [pattern: RegExp, meaning: string][] = [
  [/^(file:)?:memory:/, 'does not name a file. For a heap with no file, call Heap.memory()'],
  [/^(file:|[a-z][a-z\d+.-]+:\/\/)/i, 'is not a path. Give a path, or a file:/// URL with no query'],
  [/^~\//, 'begins with ~, which only a shell expands. Join the path to os.homedir()'],
];

function pathMeantBy(text: string): string {
  const notPath = NOT_PATHS.find(([pattern]) => pattern.test(text));
  // A heap may have been made under such a name.
  if (!notPath || existsSync(text)) return text;
  if (/^file:\/[^?#]*$/i.test(text)) return fileURLToPath(text);
  throw new TypeError(`${quote(text)} ${notPath[1]}. For a file of that very name, put ./ before it`);
}

export function readPath(given: string | URL): string {
  const isUrl = typeof given === 'object' && typeof given?.href === 'string';
  if (!isUrl && typeof given !== 'string') throw wrongType('The path', 'a string or a file: URL', given);
  const path = typeof given === 'string' ? pathMeantBy(given) : fileURLToPath(given.href);
  if (path === '' || path.includes('\0')) throw new TypeError('The path must not be empty, or hold a null character');
  // Resolving the path would drop the slash, and make a file where a folder was meant.
  if (path.endsWith('/') || path.endsWith(sep))
    throw heapError('HEAP_FOREIGN_FILE', path, 'this names a folder, not a heap. Give the path of a file');
  return path;
}
