// A live file that was left open is sound if only its processes died, and anything at all if the power failed.
// What tells the two apart is whether the page cache that held it is still the same one.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import { HeadAt, type Head } from '../head';
import type { Header } from '../header';
import { sidePath, type SideFiles } from './side-files';

type Stamps = Pick<Header, 'bootStamp' | 'mountStamp'>;

function digest(...parts: unknown[]): string {
  return createHash('sha256').update(parts.join('/')).digest('hex').slice(0, 32);
}

/** A stamp is missing where the system cannot give its parts, and then matches nothing. */
export function stampsOf(file: File): Stamps {
  const bootId = system.bootId();
  const { inode, birthTime, mountId } = file.status();
  return {
    bootStamp: bootId ? digest(bootId, inode, birthTime) : undefined,
    mountStamp: bootId && mountId ? digest(bootId, inode, birthTime, mountId) : undefined,
  };
}

function isWhole(file: File, head: Head): boolean {
  const spillIsLost = head.get(HeadAt.UndoSpilled) > 0 && !existsSync(sidePath(file.path, 'spill'));
  return file.size >= head.get(HeadAt.Size) && head.get(HeadAt.Size) > HeadAt.Body && !spillIsLost;
}

/** With a log, any doubt is settled by a rebuild. */
export function canTrustWithLog(file: File, header: Header, head: Head, sides: SideFiles): boolean {
  const sameCache = header.mountStamp === stampsOf(file).mountStamp;
  return (
    sameCache && sides.token === header.token && head.syncFailure === 0 && isWhole(file, head) && sides.matches(head)
  );
}

/** Without a log there is nothing to rebuild from, so a new mount, as in a restarted container, is let pass. */
export function canTrustAlone(file: File, header: Header, head: Head): boolean {
  return header.bootStamp === stampsOf(file).bootStamp && isWhole(file, head);
}
