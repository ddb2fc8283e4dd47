import { copyFileSync, existsSync } from 'node:fs';
import { tempPath } from './fixture';

/** Copies a heap's files as they are. The copy of an open heap is not trusted, just as after a power cut. */
export function copyHeap(from, to = tempPath(), suffixes = ['', '-base', '-log']) {
  for (const suffix of suffixes) if (existsSync(from + suffix)) copyFileSync(from + suffix, to + suffix);
  return to;
}
