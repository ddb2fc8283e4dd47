import { existsSync, rmdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readPath } from '../common/path';
import { removeIfEmpty } from '../heap/remove-if-empty';

/** The path and the folders above it, from the inside out, as far as they do not exist. */
function missingParts(path: string): string[] {
  const parts = [];
  for (let part = resolve(path); !existsSync(part) && part !== dirname(part); part = dirname(part)) parts.push(part);
  return parts;
}

/** Runs a command that may create the heap. If it fails before anything is stored, the heap and its folders go again. */
export async function leavingNoEmptyHeap<T>(file: string, command: () => T | Promise<T>): Promise<T> {
  const path = readPath(file);
  const [missingHeap, ...missingFolders] = missingParts(path);
  try {
    return await command();
  } catch (error) {
    try {
      if (missingHeap && existsSync(path)) removeIfEmpty(path);
      for (const folder of missingFolders) rmdirSync(folder);
    } catch {
      // They were never made, or another process is using them. The command's failure is the one to report.
    }
    throw error;
  }
}
