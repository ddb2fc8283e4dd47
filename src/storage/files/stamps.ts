// The header of an open live file carries stamps: digests that change when the machine restarts, when the file system
// is mounted again, and when the file is copied. They tell whether the file is still in the same page cache.
import type { File } from '../../mapping/file';
import { system } from '../../mapping/system';
import { digestOf, type Header, type Stamps } from '../format/header';

/** A machine that has no clock starts each time at about 1970, so such a boot time tells nothing. */
const EARLIEST_BOOT_TIME = Date.UTC(2020, 0) * 1000;

/** A stamp is missing where the system cannot give its parts, and then matches nothing. */
export function stampsOf(file: File): Stamps {
  const [bootId, bootTime] = [system.bootId(), system.bootTime()];
  const { inode, birthTime, mountId, superblockId } = file.identity();
  return {
    bootStamp: bootId ? digestOf(bootId, inode, birthTime) : undefined,
    mountStamp: bootId && mountId ? digestOf(bootId, inode, birthTime, mountId) : undefined,
    superblockStamp: bootId && superblockId ? digestOf(bootId, inode, birthTime, superblockId) : undefined,
    fileStamp: digestOf(file.volume.id, inode, birthTime),
    bootTime: bootTime > EARLIEST_BOOT_TIME ? bootTime : 0,
  };
}

export function isOnSameMount(header: Stamps, now: Stamps): boolean {
  return header.mountStamp !== undefined && header.mountStamp === now.mountStamp;
}

/** True if the file system has surely stayed mounted, in the same boot. Release 1.0 writes only the mount stamp. */
export function isOfSameCache(header: Stamps, now: Stamps): boolean {
  return (
    isOnSameMount(header, now) ||
    (header.superblockStamp !== undefined && header.superblockStamp === now.superblockStamp)
  );
}

/** True if the file is surely a copy, or the machine has restarted. Its cached pages then came from the disk. */
export function isOfAnotherCache(file: File, { bootStamp }: Header): boolean {
  const now = stampsOf(file).bootStamp;
  return bootStamp !== undefined && now !== undefined && bootStamp !== now;
}
