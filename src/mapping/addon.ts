import { join } from 'node:path';
import loadBuild from 'node-gyp-build';
import { HeapError } from '../common/errors';

export function loadAddon(): unknown {
  try {
    return loadBuild(join(__dirname, '..', '..'));
  } catch (cause) {
    const message =
      `everheap has no addon that loads on ${process.platform}-${process.arch}. ` +
      'Build one with `npm rebuild everheap`, which needs Python, make and a C++ compiler';
    throw new HeapError('HEAP_UNSUPPORTED', message, { cause });
  }
}
