// Checks and reads several entries together. Their cache misses then overlap, and they share one call into the addon.
import { BlockAt, BlockKind, kindIn, sizeByTag, sizeIn, Tag, type Pointer } from '../../allocator/block';
import { AUX_BYTES, CHECKSUM_BYTES } from '../../allocator/checksum';
import { ValueType } from '../../encoding/values';
import { isFirstTextAscii, MAX_BATCH, setRange, setTexts, sumOf } from '../../mapping/batch-summer';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { EntryAux, EXPIRY_BYTES, valueTypeIn } from './entry';

/** A batch ends once its entries have so many bytes. */
const MOST_BYTES = 32 * 1024;

const checksumsAt = new Float64Array(MAX_BATCH);

/**
 * Reads the first of `count` entries of the index with this id. It stops before one that is damaged, and early if they
 * are large. None may be a chunk. Returns two strings for each: its key's bytes, and its value if that is short ASCII
 * text. For any other value it gives an empty string.
 */
export function readEntries(memory: MappedBytes, id: number, entries: ArrayLike<Pointer>, count: number): string[] {
  const { prefetcher } = memory;
  for (let index = 0; index < count; index++) prefetcher.aim(index, entries[index] + BlockAt.Tag);
  if (count > 1) prefetcher.start(count);
  const checksumBytes = memory.hasChecksums ? CHECKSUM_BYTES : 0;
  let described = 0;
  for (let bytes = 0; described < count && bytes < MOST_BYTES; described++) {
    const entry = entries[described];
    if (!memory.contains(entry - BlockAt.WideHeaderBytes, BlockAt.WideHeaderBytes)) break;
    const { view, start } = memory.window(entry + BlockAt.Tag, BlockAt.NarrowHeaderBytes);
    const tag = view.getInt32(entry + BlockAt.Tag - start, true);
    const aux = view.getInt32(entry + BlockAt.Aux - start, true);
    const size = sizeIn(tag) === Tag.Wide ? sizeByTag(memory, entry, tag) : sizeIn(tag);
    const keyLength = aux & EntryAux.KeyLength;
    const valueLength = size - checksumBytes - keyLength - (aux & EntryAux.Expires ? EXPIRY_BYTES : 0);
    if (kindIn(tag) !== BlockKind.Entry || tag & Tag.Pooled || valueLength < 0 || !memory.contains(entry, size)) break;
    const isShortText = valueTypeIn(aux) === ValueType.Ascii && valueLength <= MOST_BYTES;
    setRange(described, entry - AUX_BYTES, AUX_BYTES + size - checksumBytes, tag >>> 4);
    setTexts(described, AUX_BYTES, keyLength, isShortText ? valueLength : 0);
    checksumsAt[described] = entry + size - checksumBytes;
    bytes += size;
  }
  const texts = memory.sumBatch(described);
  for (let index = 0; index < described && memory.hasChecksums; index++) {
    if ((sumOf(index) ^ memory.u32(checksumsAt[index])) !== id) return texts.slice(0, 2 * index);
  }
  return texts;
}

/** Whether the key of this entry of the last batch is all ASCII. */
export const hasAsciiKey = isFirstTextAscii;
