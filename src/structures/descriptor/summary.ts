import { preview } from '../../common/preview';
import { inBytes } from '../../common/units';

/** The part of `BindingReport` that depends on the kind. */
export interface Summary {
  size: number;
  summary: string;
  entries: { key: string; value: string }[];
}

/** A larger value is not decoded for the sake of its first line. */
const MAX_DECODED_BYTES = 1024 * 1024;

export function firstItems<T>(items: Iterable<T>, count: number): T[] {
  const taken: T[] = [];
  if (count > 0) for (const item of items) if (taken.push(item) === count) break;
  return taken;
}

/** One line for a value that is stored in so many bytes. */
export function previewStored(bytes: number, decode: () => unknown): string {
  return bytes > MAX_DECODED_BYTES ? `(${inBytes(bytes)})` : preview(decode());
}
