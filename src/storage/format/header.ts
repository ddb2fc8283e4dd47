// The first 256 bytes of each of a heap's files. They lie in one sector, which the disk writes whole or not at all.
//
//     0  8 bytes   magic: "everheap"
//     8  u32       format version
//    12  u32       required features (features.ts), in a live file
//    16  u32       optional features: a release that does not know one clears it when it writes
//    20  u8        role: 1 live, 2 base, 3 log, 4 spill
//    21  u8        state: 1 being created, 2 open, 3 closed
//    22  u8        durability: 1 periodic, 2 commit, 3 process
//    24  u64       the least size of the file
//    32  16 bytes  token: the same in the files of one epoch
//    48  16 bytes  the token before, in a base that recovery has renewed
//    64  16 bytes  digest of the boot id, the inode and its birth time, of an open live file
//    80  16 bytes  digest of the same and the mount's id
//    96  16 bytes  digest of the volume, the inode and its birth time, of an open live file
//   112  u64       when the machine started, in microseconds since 1970, in an open live file
//   120  16 bytes  digest of the boot id, the inode, its birth time and the superblock's id, of an open live file
//   252  u32       FNV-1a of the bytes before
import { createHash, randomBytes } from 'node:crypto';
import { corrupt, heapError } from '../../common/errors';
import type { File } from '../../mapping/file';
import { KNOWN_FEATURES } from './features';

export const FORMAT_VERSION = 1;
export const SECTOR_BYTES = 512;
const HEADER_BYTES = 256;
const MAGIC = 'everheap';
const ID_BYTES = 16;

const enum At {
  Version = 8,
  RequiredFeatures = 12,
  Role = 20,
  State = 21,
  Durability = 22,
  Size = 24,
  Token = 32,
  PreviousToken = 48,
  BootStamp = 64,
  MountStamp = 80,
  FileStamp = 96,
  BootTime = 112,
  SuperblockStamp = 120,
  Checksum = 252,
}

/** What survives a power cut. docs/durability.md has the promises. */
export type Durability = 'periodic' | 'commit' | 'process';

const ROLES = ['live', 'base', 'log', 'spill'] as const;
const STATES = ['creating', 'open', 'closed'] as const;
export const DURABILITIES: readonly Durability[] = ['periodic', 'commit', 'process'];

export type Role = (typeof ROLES)[number];

/** See files/stamps.ts. A stamp is in hex. */
export interface Stamps {
  bootStamp?: string;
  mountStamp?: string;
  superblockStamp?: string;
  fileStamp?: string;
  bootTime?: number;
}

export const NO_STAMPS: Stamps = {
  bootStamp: undefined,
  mountStamp: undefined,
  superblockStamp: undefined,
  fileStamp: undefined,
  bootTime: 0,
};

/** Tokens are in hex. */
export interface Header extends Stamps {
  role: Role;
  state: (typeof STATES)[number];
  durability: Durability;
  /** Its required features. */
  features: number;
  size: number;
  token: string;
  previousToken?: string;
}

export function hasLog(durability: Durability): boolean {
  return durability !== 'process';
}

export function newToken(): string {
  return randomBytes(ID_BYTES).toString('hex');
}

export function digestOf(...parts: unknown[]): string {
  return createHash('sha256').update(parts.join('/')).digest().toString('hex', 0, ID_BYTES);
}

function checksum(bytes: Buffer): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < At.Checksum; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
  return hash >>> 0;
}

/** Writes the whole first sector. In a base or a log, that also sets the stored LSNs to zero. */
export function writeHeader(file: File, header: Header): void {
  const bytes = Buffer.alloc(SECTOR_BYTES);
  bytes.write(MAGIC, 'latin1');
  bytes.writeUInt32LE(FORMAT_VERSION, At.Version);
  // With features, a side file that is left beside a restored backup would keep an older release from opening that.
  if (header.role === 'live') bytes.writeUInt32LE(header.features, At.RequiredFeatures);
  bytes[At.Role] = ROLES.indexOf(header.role) + 1;
  bytes[At.State] = STATES.indexOf(header.state) + 1;
  bytes[At.Durability] = DURABILITIES.indexOf(header.durability) + 1;
  bytes.writeBigUInt64LE(BigInt(header.size), At.Size);
  bytes.write(header.token, At.Token, ID_BYTES, 'hex');
  bytes.write(header.previousToken ?? '', At.PreviousToken, ID_BYTES, 'hex');
  bytes.write(header.bootStamp ?? '', At.BootStamp, ID_BYTES, 'hex');
  bytes.write(header.mountStamp ?? '', At.MountStamp, ID_BYTES, 'hex');
  bytes.write(header.fileStamp ?? '', At.FileStamp, ID_BYTES, 'hex');
  bytes.writeBigUInt64LE(BigInt(header.bootTime ?? 0), At.BootTime);
  bytes.write(header.superblockStamp ?? '', At.SuperblockStamp, ID_BYTES, 'hex');
  bytes.writeUInt32LE(checksum(bytes), At.Checksum);
  file.write(0, bytes);
}

/** Whether a checkpoint or a recovery has begun on a base since its header was written. */
export function hasStoredLsns(file: File): boolean {
  return file.read(HEADER_BYTES, SECTOR_BYTES - HEADER_BYTES).some((byte) => byte !== 0);
}

/** Reads a file's header, or says why it has none. Throws HEAP_NEWER_FORMAT for a file of a later release. */
export function examine(file: File): Header | 'blank' | 'foreign' | 'damaged' {
  const bytes = file.read(0, HEADER_BYTES);
  if (bytes.every((byte) => byte === 0)) return 'blank';
  // A text may well begin with the magic, but it has no zero byte.
  if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC || !bytes.includes(0)) return 'foreign';
  if (bytes.length < HEADER_BYTES) return 'damaged';
  const version = bytes.readUInt32LE(At.Version);
  const features = bytes.readUInt32LE(At.RequiredFeatures);
  if (version > FORMAT_VERSION || features > KNOWN_FEATURES) {
    const needs = version > FORMAT_VERSION ? `format ${version}` : `features 0x${features.toString(16)}`;
    throw heapError('HEAP_NEWER_FORMAT', file.path, `a later release wrote this heap (${needs}). Upgrade everheap`);
  }
  if (version === 0 || bytes.readUInt32LE(At.Checksum) !== checksum(bytes)) return 'damaged';
  const id = (at: At): string => bytes.toString('hex', at, at + ID_BYTES);
  const stamp = (at: At): string | undefined => (/^0+$/.test(id(at)) ? undefined : id(at));
  const header: Header = {
    role: ROLES[bytes[At.Role] - 1],
    state: STATES[bytes[At.State] - 1],
    durability: DURABILITIES[bytes[At.Durability] - 1],
    features,
    size: Number(bytes.readBigUInt64LE(At.Size)),
    token: id(At.Token),
    previousToken: id(At.PreviousToken),
    bootStamp: stamp(At.BootStamp),
    mountStamp: stamp(At.MountStamp),
    superblockStamp: stamp(At.SuperblockStamp),
    fileStamp: stamp(At.FileStamp),
    bootTime: Number(bytes.readBigUInt64LE(At.BootTime)),
  };
  return header.role && header.state && header.durability ? header : 'damaged';
}

/** Whether the header would be a sound one of this format, were it not for a change to its version or its features. */
export function onlySeemsNewer(file: File): boolean {
  const bytes = Buffer.concat([file.read(0, HEADER_BYTES)], HEADER_BYTES);
  if (bytes.readUInt32LE(At.Checksum) === checksum(bytes)) return false;
  bytes.writeUInt32LE(FORMAT_VERSION, At.Version);
  bytes.writeUInt32LE(bytes.readUInt32LE(At.RequiredFeatures) & KNOWN_FEATURES, At.RequiredFeatures);
  return bytes.readUInt32LE(At.Checksum) === checksum(bytes);
}

/** The file's header, if it has a sound one. */
export function headerOf(file: File | undefined): Header | undefined {
  const found = file && examine(file);
  return typeof found === 'object' ? found : undefined;
}

/** The header of a live file, or undefined if the file is yet to become a heap. */
export function readLiveHeader(file: File): Header | undefined {
  const found = examine(file);
  // A power cut can leave the first write of all as a sector of zeros.
  if (found === 'blank' && (file.size === 0 || file.size === SECTOR_BYTES)) {
    if (file.read(0, SECTOR_BYTES).every((byte) => byte === 0)) return undefined;
  }
  if (found === 'damaged') throw corrupt(file.path, 'its header is truncated or fails its checksum');
  if (typeof found === 'string') {
    const hint = found === 'blank' ? ' If it once was, `everheap salvage FILE OUT` may save its contents' : '';
    throw heapError('HEAP_FOREIGN_FILE', file.path, `this file is not a heap. Choose another path.${hint}`);
  }
  if (found.role !== 'live') {
    throw heapError('HEAP_FOREIGN_FILE', file.path, `this is a heap's ${found.role} file. Open the heap beside it`);
  }
  return found.state === 'creating' ? undefined : found;
}
