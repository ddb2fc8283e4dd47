import { createHash } from 'node:crypto';
import {
  closeSync,
  copyFileSync,
  existsSync,
  openSync,
  readSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { startProcess } from './actor';
import { tempPath } from './fixture';

/** Copies a heap's files as they are. The copy of an open heap is not trusted, just as after a power cut. */
export function copyHeap(from, to = tempPath(), suffixes = ['', '-base', '-log']) {
  const present = suffixes.filter((suffix) => existsSync(from + suffix));
  const storedLsns = () => present.map((suffix) => headOf(from + suffix)).join();
  // A checkpoint in the background may end between two of the copies, which would then not belong together.
  for (let before; before !== storedLsns();) {
    before = storedLsns();
    for (const suffix of present) (suffix === '-log' ? copyLog : copyFileSync)(from + suffix, to + suffix);
  }
  return to;
}

/** A checkpoint may shorten the log, and `copyFileSync` never returns if its source shrinks. */
function copyLog(from, to) {
  writeFileSync(to, readFileSync(from), { mode: statSync(from).mode });
}

/** A file's header and stored LSNs. */
function headOf(path) {
  const [fd, bytes] = [openSync(path, 'r'), Buffer.alloc(512)];
  readSync(fd, bytes, 0, bytes.length, 0);
  closeSync(fd);
  return bytes.toString('hex');
}

/** The name and the contents of each file in the same folder, to show later that nothing has changed. */
export function filesBeside(path) {
  const folder = dirname(path);
  return readdirSync(folder).map((name) => [name, digest(readFileSync(join(folder, name)))]);
}

function digest(bytes) {
  return createHash('sha256').update(bytes).digest('hex');
}

/** False where the system cannot tell a kill from a remount. Each open after a kill is a rebuild there. */
export function tellsKillsApart(heap) {
  const { mountId, superblockId } = heap.core.store.connection.live.file.identity();
  return mountId !== '' || superblockId !== '';
}

/** A heap whose writer was killed inside a transaction. The 'state' in its 'map' is 'before'. */
export async function killedHeap(options = {}, bulk = 0, path = tempPath()) {
  const holder = startProcess(require.resolve('../storage/roles/sharers'), 'holdLock', { path, options, bulk });
  await holder.next();
  await holder.kill();
  return path;
}
