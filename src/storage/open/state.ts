// The decision that every open makes. writable.ts and read-only.ts say what each of its results leads to.
import { closingOnFailure } from '../../mapping/file';
import type { LiveFile } from '../files/live-file';
import { missingSideFiles, type SideFiles } from '../files/side-files';
import { hasLog, readLiveHeader, type Header } from '../format/header';
import { doubtWithoutLog, isTrustedWithLog, mayHaveFailedUnseen } from './trust';

export type HeapState =
  | { name: 'new' }
  | { name: 'closed' | 'in use'; header: Header }
  /** Its writers died, and the live file is as they left it. `mayHaveLostPages` is that of `Connection`. */
  | { name: 'killed'; header: Header; sides?: SideFiles; mayHaveLostPages: boolean }
  | { name: 'needs a rebuild'; header: Header; sides: SideFiles }
  | { name: 'unrecoverable'; reason: string };

/** Maps the shared state of a heap that was left open, and returns its side files if it has the right ones. */
type Preparation = (header: Header) => SideFiles | undefined;

/** The caller holds the open lock, which a read-only one may release in `prepareRecovery`. It owns any side files. */
export function stateOf(live: LiveFile, writable: boolean, prepareRecovery: Preparation): HeapState {
  const header = readLiveHeader(live.file);
  if (!header) return { name: 'new' };
  if (header.state === 'closed') return { name: 'closed', header };
  if (live.locks.hasOtherWriter) return { name: 'in use', header };

  const sides = prepareRecovery(header);
  if (!hasLog(header.durability)) {
    const doubt = doubtWithoutLog(live, header);
    if (doubt) return { name: 'unrecoverable', reason: `it has no log (durability 'process'), and ${doubt}` };
    return { name: 'killed', header, mayHaveLostPages: mayHaveFailedUnseen(live) };
  }
  if (!sides) return { name: 'unrecoverable', reason: missingSideFiles(live.path) };
  const isTrusted = closingOnFailure(sides, () => isTrustedWithLog(live, header, sides, writable));
  return isTrusted
    ? { name: 'killed', header, sides, mayHaveLostPages: false }
    : { name: 'needs a rebuild', header, sides };
}
