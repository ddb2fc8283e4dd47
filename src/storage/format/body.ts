// The body is the part of a heap that commits change. It begins with the three fields that this layer owns:
//
//   65536  u64      top: the end of the bytes in use. Everything beyond it is free
//   65544  u64      commits since the heap was created
//   65552  8 bytes  the heap's random secret, which keys its hash
//   65560  40 bytes reserved, zero
//   65600  up to 73728: the control block of the layer above, zero when new
import { randomBytes } from 'node:crypto';
import type { File } from '../../mapping/file';
import { SharedAt } from './shared-layout';

export const enum BodyAt {
  Top = SharedAt.Body,
  Commits = Top + 8,
  Secret = Top + 16,
  Control = Top + 64,
  FirstTop = Top + 8192,
}

export const enum Limit {
  MinFileBytes = 128 * 1024,
  /** The offsets in a log record could address twice as much. */
  MaxFileBytes = 2 ** 42,
  /** Kept free beyond the top, so that a copy by whole words never leaves the file. */
  SlackBytes = 8,
}

export function writeEmptyBody(file: File): void {
  const body = Buffer.alloc(BodyAt.FirstTop - BodyAt.Top);
  body.writeBigUInt64LE(BigInt(BodyAt.FirstTop));
  randomBytes(8).copy(body, BodyAt.Secret - BodyAt.Top);
  file.write(BodyAt.Top, body);
}

/** 0 if the file ends before it. */
export function readTop(file: File): number {
  const bytes = file.read(BodyAt.Top, 8);
  return bytes.length === 8 ? Number(bytes.readBigUInt64LE()) : 0;
}

export function writeTop(file: File, top: number): void {
  const word = Buffer.alloc(8);
  word.writeBigUInt64LE(BigInt(top));
  file.write(BodyAt.Top, word);
}

/** The least size of a file that holds this body, or NaN if its top makes no sense. */
export function sizeNeededBy(file: File): number {
  const top = readTop(file);
  const sound = top >= BodyAt.FirstTop && top < Limit.MaxFileBytes && top % 8 === 0;
  return sound ? Math.max(top + Limit.SlackBytes, Limit.MinFileBytes) : NaN;
}
