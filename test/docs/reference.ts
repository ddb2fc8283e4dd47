// Reads docs/api.md. Each item of its lists begins with what it describes, in backticks.
import { parse } from './markdown';

/** The type that each variable of the reference has. */
export const RECEIVERS = {
  Heap: 'typeof Heap',
  heap: 'Heap',
  map: 'HeapMap',
  sorted: 'HeapSortedMap',
  cache: 'HeapCache',
  multi: 'HeapMultiMap',
  allocator: 'SingleSizeAllocator',
};

const asPlainText = (markdown) => markdown.replace(/\[([^[\]]+)\]\([^)]+\)/g, '$1').replace(/\s+/g, ' ');

function itemsIn(section) {
  const [sample] = parse(section).blocks;
  const items = [];
  /** A paragraph that ends in (`Type`): introduces the fields of that type. */
  let introduced;
  for (const paragraph of section.split('\n\n')) {
    for (const item of paragraph.startsWith('- `') ? paragraph.split(/^- /m).slice(1) : []) {
      const [, receiver, name] = /^`(?:(\w+)\.)?(\w+)/.exec(item);
      items.push({ type: RECEIVERS[receiver] ?? introduced, name, text: asPlainText(item.trim()) });
    }
    introduced = /\(`(\w+)`\):$/.exec(paragraph)?.[1];
  }
  if (items.length > 0) items[0].sample = sample?.code ?? 'This group has no sample.';
  return items;
}

/** Each item's type, name and text. The first of each group also has the group's sample. A function has no type. */
export function itemsOf(page) {
  return page.split(/^#+ .*$/m).flatMap(itemsIn);
}
