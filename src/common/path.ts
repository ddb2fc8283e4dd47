import { fileURLToPath } from 'node:url';
import { wrongType } from './checks';
import { heapError } from './errors';

export function readPath(given: string | URL): string {
  const isUrl = typeof given === 'object' && typeof given?.href === 'string';
  const path = isUrl ? fileURLToPath(given.href) : given;
  if (typeof path !== 'string') throw wrongType('The path', 'a string or a file: URL', path);
  if (path === '' || path.includes('\0')) throw new TypeError('The path must not be empty, or hold a null character');
  // Resolving the path would drop the slash, and make a file where a folder was meant.
  if (path.endsWith('/'))
    throw heapError('HEAP_FOREIGN_FILE', path, 'this names a folder, not a heap. Give the path of a file');
  return path;
}
