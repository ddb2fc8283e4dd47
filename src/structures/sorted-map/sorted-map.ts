import { checkOptions, wrongType } from '../../common/checks';
import { makeOpaque } from '../../common/opaque';
import type { SortedKey } from '../../encoding/ordered/format';
import { checkRange, RANGE_OPTIONS, type KeyRange } from '../../encoding/ordered/range';
import { Feature } from '../../storage/format/features';
import { BTree } from '../btree/btree';
import { BindingGuard } from '../core/binding-guard';
import type { Core } from '../core/core';
import { checkCodec, MapCoding, requireCodec } from '../map-base/coding';
import { StoredMap } from '../map-base/stored-map';
import { SortedIndex } from './sorted-index';
import type { HeapSortedMap, SortedMapOptions } from './types';

class SortedMap<K extends SortedKey, V> extends StoredMap<K, V, SortedIndex> implements HeapSortedMap<K, V> {
  first(range?: KeyRange): [K, V] | undefined {
    return this.entryAtEnd(range, false);
  }

  last(range?: KeyRange): [K, V] | undefined {
    return this.entryAtEnd(range, true);
  }

  count(range?: KeyRange): number {
    const bytes = this.index.rangeFrom(range);
    const [start, end] = this.guard.read(() => this.index.tree.ranksOf(bytes));
    return Math.max(0, end - start);
  }

  deleteRange(range: KeyRange): number {
    if (range === undefined) throw wrongType('The range', 'an object, such as { prefix }', range);
    const bytes = this.index.rangeFrom(range);
    // A condition that is undefined counts as left out, but a variable that was never set must not empty the map.
    const names = RANGE_OPTIONS.filter((name) => name in range);
    if (names.length > 0 && names.every((name) => range[name] === undefined)) {
      throw new TypeError(`${names[0]} is undefined, which leaves no condition. To delete every key, call clear()`);
    }
    return this.index.removeRange(bytes, () => this.guard.check());
  }

  private entryAtEnd(range: KeyRange = {}, reverse: boolean): [K, V] | undefined {
    checkRange(range, RANGE_OPTIONS);
    const { gt, gte, lt, lte, prefix } = range;
    return this.entries({ gt, gte, lt, lte, prefix, reverse, limit: 1 }).next().value;
  }
}

export function openSortedMap<K extends SortedKey, V>(
  core: Core,
  name: string,
  options: SortedMapOptions<V> = {},
): HeapSortedMap<K, V> {
  checkOptions(options, ['values']);
  const { values } = options;
  checkCodec('values', values);
  const details = values ? { values: values.name } : {};
  const binding = core.findOrCreate(name, 'sortedmap', () => ({ ...BTree.create(core), details }), Feature.SortedMaps);
  requireCodec(core, binding, 'values', values?.name);
  const coding = new MapCoding<K, V>(core.memory.path, undefined, values);
  const map = new SortedMap(core, new BindingGuard(core, binding), new SortedIndex(core, binding), coding);
  makeOpaque(map, 'HeapSortedMap');
  return map;
}
