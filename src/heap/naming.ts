import { auxOf, type Pointer } from '../allocator/block';
import { checkBoolean, checkCallback, checkChoice, checkInteger, checkOptions, synchronous } from '../common/checks';
import { heapError } from '../common/errors';
import { iteratorFrom } from '../common/iterator';
import { quote } from '../common/text';
import type { Core } from '../structures/core/core';
import { isDangling, NAMED_KINDS } from '../structures/kinds';
import type { Binding, StoredBinding, Target } from '../structures/names/binding';
import type { Blocks } from './blocks';

/** What the calls of `Heap` that take a name do. */
export class Naming {
  constructor(
    private readonly core: Core,
    private readonly blocks: Blocks,
  ) {}

  bind(name: string, ptr: Pointer, options: { duplicates?: boolean } = {}): boolean {
    checkOptions(options, ['duplicates']);
    const { duplicates = false } = options;
    checkBoolean('duplicates', duplicates);
    const { names, reclaimer, memory } = this.core;
    return reclaimer.write(() => {
      const found = duplicates ? names.findOfKind(name, 'block') : names.find(name);
      this.blocks.require(ptr);
      if (found && !duplicates) return false;
      names.add(name, { ptr, kind: 'block', serial: auxOf(memory, ptr), details: {} });
      return true;
    });
  }

  tryBind(name: string, ptr: Pointer): Pointer {
    return this.core.transactions.write(() => (this.bind(name, ptr) ? ptr : this.find(name)!));
  }

  find(name: string): Pointer | undefined {
    return this.core.transactions.read(() => this.core.names.find(name)?.ptr);
  }

  unbind(name: string): Pointer | undefined {
    const { names, transactions } = this.core;
    return transactions.write(() => {
      const found = names.find(name);
      if (!found) return undefined;
      if (found.kind !== 'block' && found.kind !== 'struct') {
        throw names.wrongType(name, `is of kind '${found.kind}', whose blocks would leak without it`, 'Use drop');
      }
      names.remove(found);
      return found.ptr;
    });
  }

  findOrCreate(name: string, size: number, init: ((ptr: Pointer) => void) | undefined): Pointer {
    checkInteger('size', size);
    if (init !== undefined) checkCallback('init', init);
    return this.findOrCreateBlock(name, 'block', size, {}, init).ptr;
  }

  /** The name is bound before `init` runs, in the same commit. */
  findOrCreateBlock(
    name: string,
    kind: 'block' | 'struct',
    size: number,
    details: Target['details'],
    init?: (ptr: Pointer) => void,
  ): StoredBinding {
    const { names, transactions, reclaimer, memory } = this.core;
    const findLive = (): StoredBinding | undefined => {
      const found = names.findOfKind(name, kind);
      if (!found || !isDangling(this.core, found)) return found;
      throw heapError(
        'HEAP_BAD_POINTER',
        memory.path,
        `the block of the name ${quote(name)} was freed. Unbind the name`,
      );
    };
    const create = (): StoredBinding => {
      const binding = reclaimer.write(() => {
        const ptr = this.blocks.calloc(size, 0);
        return names.add(name, { ptr, kind, serial: auxOf(memory, ptr), details });
      });
      synchronous(init?.(binding.ptr));
      return binding;
    };
    return transactions.read(findLive) ?? transactions.write(() => findLive() ?? create());
  }

  bindings(options: { order?: 'lifo' | 'fifo' } = {}): IterableIterator<Binding> {
    checkOptions(options, ['order']);
    const { order = 'fifo' } = options;
    checkChoice('order', order, ['lifo', 'fifo']);
    const { names, transactions } = this.core;
    const all = transactions.read(() => names.all());
    const rest = (order === 'fifo' ? all : all.reverse()).map(({ name, ptr, kind }) => ({ name, ptr, kind })).values();
    return iteratorFrom(() => {
      const step = rest.next();
      if (!step.done) transactions.requireOpen();
      return step;
    });
  }

  drop(name: string): boolean {
    const { core, blocks } = this;
    const freed: Pointer[] = [];
    const giveUpRange = (start: number, end: number): void => {
      for (const ptr of blocks.views.blocksWithin(start, end)) {
        blocks.views.requireAccess(ptr, 'readwrite');
        freed.push(ptr);
      }
    };
    const freeUserBlock = (ptr: Pointer): void => {
      blocks.require(ptr, 'readwrite');
      core.malloc.free(ptr);
      freed.push(ptr);
    };
    const cutViews = (): void => freed.forEach((ptr) => blocks.views.cut(ptr));
    return core.disposal.run((empty) => {
      let found = core.names.find(name);
      if (!found) return false;
      for (; found; found = core.names.find(name)) {
        core.names.remove(found);
        NAMED_KINDS[found.kind].destroy(core, found, { empty, freeUserBlock, giveUpRange });
      }
      return true;
    }, cutViews);
  }
}
