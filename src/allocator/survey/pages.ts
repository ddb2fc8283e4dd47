import type { MappedBytes } from '../../mapping/mapped-bytes';

/** The unit in which disks and file systems lose data. */
export const PAGE_BYTES = 4096;

const BLANK_PAGE = Buffer.alloc(PAGE_BYTES);

export function pageOf(offset: number): number {
  return offset - (offset % PAGE_BYTES);
}

export function isBlank(page: Buffer): boolean {
  return page.equals(BLANK_PAGE);
}

/** Whether the page that holds this offset is all zeros. */
export function isInBlankPage(memory: MappedBytes, offset: number): boolean {
  const page = pageOf(offset);
  return page + PAGE_BYTES <= memory.size && memory.u32(page) === 0 && isBlank(memory.peek(page, PAGE_BYTES));
}

export function touchesBlankPage(memory: MappedBytes, start: number, length: number): boolean {
  for (let page = pageOf(start); page < start + length; page += PAGE_BYTES) {
    if (isInBlankPage(memory, page)) return true;
  }
  return false;
}
