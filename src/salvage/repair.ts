// Repairs the entries and bindings of one image from another, wherever a checksum shows which of the two is right.
import { auxOf, BlockAt, BlockKind, kindIn, rangeWithHeader, sizeOf, tagOf, type Pointer } from '../allocator/block';
import { contentSizeOf, idByChecksum, storedChecksumOf } from '../allocator/checksum';
import { Survey } from '../allocator/survey/survey';
import type { MappedBytes } from '../mapping/mapped-bytes';
import { NAMES_ID } from '../structures/entry/checks';
import { KINDS } from '../structures/kinds';
import { isSoundBinding } from '../structures/names/binding';
import { bindingsIn } from '../structures/remains/names';
import type { Image } from './image';

/** A block with a checksum, and the range that it takes with its header. */
interface Summed {
  ptr: Pointer;
  kind: BlockKind;
  start: number;
  length: number;
}

/** The ids of all the indexes that an image shows any trace of. */
function idsIn(survey: Survey): number[] {
  const { memory } = survey;
  const records = [BlockKind.Root, BlockKind.Table, BlockKind.Node].flatMap((kind) => survey.ofKind(kind));
  return [
    NAMES_ID,
    ...records.map((ptr) => auxOf(memory, ptr)),
    ...bindingsIn(survey, KINDS).map(({ serial }) => serial),
  ];
}

/** The blocks that are sound in `source`, and that `target` has otherwise. */
function* differingBlocks(target: Image, source: Image): Generator<Summed> {
  const [own, { memory }] = [target.core.memory, source.core];
  const survey = new Survey(memory, source);
  const ids = new Set(idsIn(survey));
  for (const kind of [BlockKind.Entry, BlockKind.Binding]) {
    for (const ptr of survey.ofKind(kind)) {
      const { start, length } = rangeWithHeader(memory, ptr);
      if (!own.contains(start, length) || own.hasSameBytes(memory, start, length)) continue;
      const isSound = kind === BlockKind.Entry ? ids.has(idByChecksum(memory, ptr)) : isSoundBinding(memory, ptr);
      if (isSound) yield { ptr, kind, start, length };
    }
  }
}

/**
 * Compares a block that is sound in `source` with what an image of another age has there. It is 'the same' if the two
 * agree in header and checksum, or in all but the checksum. It is 'another version' if only their headers agree.
 */
function likeness(
  own: MappedBytes,
  source: MappedBytes,
  { ptr, kind }: Summed,
): 'the same' | 'another version' | 'none' {
  const agree = (start: number, end: number): boolean => own.hasSameBytes(source, start, end - start);
  if (kind !== BlockKind.Entry || kindIn(tagOf(own, ptr)) !== BlockKind.Entry) return 'none';
  if (!agree(ptr + BlockAt.Tag, ptr) || sizeOf(own, ptr) !== sizeOf(source, ptr)) return 'another version';
  const isSame =
    storedChecksumOf(own, ptr) === storedChecksumOf(source, ptr) || agree(ptr, ptr + contentSizeOf(source, ptr));
  return isSame ? 'the same' : 'another version';
}

export interface Repair {
  /** The target as it is now. */
  image: Image;
  /** True if the source has another version of some entry, which may be an older one. */
  hasOtherVersions: boolean;
}

/** With `isSameState`, the two are known to be copies of one commit, so whatever is sound in the source is right. */
export function repair(target: Image, source: Image, isSameState: boolean): Repair {
  const { memory } = source.core;
  let isChanged = false;
  let hasOtherVersions = false;
  if (!target.core.memory.hasChecksums || !memory.hasChecksums) return { image: target, hasOtherVersions };
  for (const block of differingBlocks(target, source)) {
    const found = isSameState ? 'the same' : likeness(target.core.memory, memory, block);
    hasOtherVersions ||= found === 'another version';
    if (found !== 'the same') continue;
    target.file.write(block.start, memory.peek(block.start, block.length));
    isChanged = true;
  }
  return { image: isChanged ? target.checkedAgain() : target, hasOtherVersions };
}
