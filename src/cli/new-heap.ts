// A command that fails must leave no new, empty heap behind, nor the folders that it made for one.
import { existsSync, rmdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readPath } from '../common/path';
import { removeIfEmpty } from '../heap/remove-if-empty';

/**
 * The heap file and the folders above it, from the inside out, as far as they do not exist. Call it just before the
 * heap is opened, so that nothing that another process makes is taken for the command's own.
 */
export function missingParts(file: string): string[] {
  const parts = [];
  for (let part = resolve(readPath(file)); !existsSync(part) && part !== dirname(part); part = dirname(part)) {
    parts.push(part);
  }
  return parts;
}

/** Removes the parts that were missing, as far as they are empty. */
export function removeUnused([heap, ...folders]: string[]): void {
  try {
    if (heap && existsSync(heap)) removeIfEmpty(heap);
    for (const folder of folders) rmdirSync(folder);
  } catch {
    // They were never made, or another process is using them. The command's failure is the one to report.
  }
}
