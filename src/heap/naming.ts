import { auxOf, type Pointer } from '../allocator/block';
import { checkBoolean, checkCallback, checkChoice, checkInteger, checkOptions } from '../common/checks';
import { iteratorFrom } from '../common/iterator';
import { blockKind } from '../structures/block/kind';
import type { Core } from '../structures/core/core';
import { descriptorOf, namesUserBlock, publicBinding, type Binding } from '../structures/kinds';
import type { Blocks } from './blocks';

/** Implements the calls of `Heap` that bind, find, list and drop names. */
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
      const found = duplicates ? names.findOfKind(name, blockKind.name) : names.find(name);
      this.blocks.require(ptr);
      if (found && !duplicates) return false;
      names.add(name, { ptr, kind: blockKind.name, serial: auxOf(memory, ptr), details: {} });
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
      if (!namesUserBlock(found)) {
        throw names.wrongType(name, `is of kind '${found.kind}', whose blocks would leak without it`, 'Use drop');
      }
      names.remove(found);
      return found.ptr;
    });
  }

  findOrCreate(name: string, size: number, init: ((ptr: Pointer) => void) | undefined): Pointer {
    checkInteger('size', size);
    if (init !== undefined) checkCallback('init', init);
    return blockKind.open(this.core, name, size, init);
  }

  bindings(options: { order?: 'lifo' | 'fifo' } = {}): IterableIterator<Binding> {
    checkOptions(options, ['order']);
    const { order = 'fifo' } = options;
    checkChoice('order', order, ['lifo', 'fifo']);
    const { names, transactions } = this.core;
    const all = transactions.read(() => names.all());
    const rest = (order === 'fifo' ? all : all.reverse()).map(publicBinding).values();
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
        descriptorOf(found).drop(core, found, { empty, freeUserBlock, giveUpRange });
      }
      return true;
    }, cutViews);
  }
}
