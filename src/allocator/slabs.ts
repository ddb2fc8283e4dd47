import type { Memory } from '../storage/memory';
import { BlockAt, BlockKind, extraIn, kindIn, makeTag, sizeIn, Tag, tagOf, type Pointer } from './block';
import { ControlAt } from './control';
import { nodesOf, push, unlink } from './list';
import type { Registry } from './registry';
import { carvedIn, classOfList, Slab, SlabState, usedIn, type SizeClass } from './slab';
import type { Spans } from './spans';

export function listFor(sizeClass: SizeClass, kind: BlockKind): number {
  return kind === BlockKind.User ? Slab.UserLists + sizeClass.index : sizeClass.index;
}

function firstOf(list: number): number {
  return ControlAt.SlabLists + 8 * list;
}

/** Small blocks. Taking or freeing one changes two words, which keeps its commit short. */
export class Slabs {
  constructor(
    private readonly memory: Memory,
    private readonly spans: Spans,
    private readonly registry: Registry,
  ) {}

  /** Returns 0 if a new slab would make the file grow while a span of `fallbackBytes` would not. */
  allocate(sizeClass: SizeClass, size: number, kind: BlockKind, aux: number, fallbackBytes: number): Pointer {
    const { memory } = this;
    const list = listFor(sizeClass, kind);
    const slab = memory.u64(firstOf(list)) || this.create(sizeClass, list, fallbackBytes);
    if (slab === 0) return 0;

    let state = memory.u32(slab + Slab.State);
    let slot = state & SlabState.FreeMask;
    if (slot !== 0) {
      const tag = tagOf(memory, slab + 8 * slot);
      if (kindIn(tag) !== BlockKind.Free || extraIn(tag) !== slot) throw this.damaged(slab);
      state += sizeIn(tag) - slot + SlabState.OneUsed;
    } else {
      if (carvedIn(state) >= sizeClass.slots) throw this.damaged(slab);
      slot = (Slab.FirstBlock + carvedIn(state) * sizeClass.stride) >>> 3;
      state += SlabState.OneCarved + SlabState.OneUsed;
    }
    memory.setU32(slab + Slab.State, state);
    if (usedIn(state) === sizeClass.slots) unlink(memory, firstOf(list), slab, Slab.Links);

    const ptr = slab + 8 * slot;
    const { view, start } = memory.edit(ptr + BlockAt.Tag, Slab.SlotHeaderBytes);
    view.setInt32(ptr + BlockAt.Tag - start, makeTag(kind, size, slot), true);
    view.setInt32(ptr + BlockAt.Aux - start, aux, true);
    return ptr;
  }

  /** Returns the bytes that the block took. An empty slab goes back at once, so that free space can merge. */
  free(ptr: Pointer, tag: number): number {
    const { memory } = this;
    const slot = extraIn(tag);
    const slab = ptr - 8 * slot;
    const list = this.listOf(slab);
    const sizeClass = classOfList(list);
    const state = memory.u32(slab + Slab.State);
    if (!sizeClass || usedIn(state) === 0) throw this.damaged(slab);

    const nextFree = state & SlabState.FreeMask;
    memory.setU32(ptr + BlockAt.Tag, makeTag(BlockKind.Free, nextFree, slot));
    memory.setU32(slab + Slab.State, state - nextFree + slot - SlabState.OneUsed);
    memory.freed(ptr, sizeClass.stride - Slab.SlotHeaderBytes);
    if (usedIn(state) === sizeClass.slots) push(memory, firstOf(list), slab, Slab.Links);
    if (usedIn(state) === 1) this.destroy(slab, list);
    return sizeClass.stride;
  }

  /** Whether `slab`, which must be known to be a span, is a slab that has carved a slot exactly at `ptr`. */
  hasSlotAt(slab: number, ptr: Pointer): boolean {
    const sizeClass = classOfList(this.listOf(slab));
    // The distance is made an integer because the remainder of a double is a slow call.
    const distance = (ptr - slab - Slab.FirstBlock) | 0;
    if (!sizeClass || distance < 0 || distance % sizeClass.stride !== 0) return false;
    return distance < carvedIn(this.memory.u32(slab + Slab.State)) * sizeClass.stride;
  }

  /** The number of a slab's list. For a span that is not a slab, it is a number that no list has. */
  listOf(slab: number): number {
    const tag = this.memory.u32(slab + Slab.Tag);
    return kindIn(tag) === BlockKind.Slab ? extraIn(tag) : 2 * Slab.UserLists;
  }

  withRoom(list: number): Generator<number> {
    return nodesOf(this.memory, firstOf(list), Slab.Links);
  }

  /** Makes a span an empty slab of this list. */
  format(slab: number, list: number): void {
    this.memory.setU32(slab + Slab.State, 0);
    this.memory.setU64(slab + Slab.Tag, makeTag(BlockKind.Slab, Tag.Wide, list));
    push(this.memory, firstOf(list), slab, Slab.Links);
  }

  private create(sizeClass: SizeClass, list: number, fallbackBytes: number): number {
    const { memory, spans } = this;
    if (!spans.hasRoomFor(sizeClass.slabBytes) && spans.hasRoomFor(fallbackBytes)) return 0;
    // Freeing an entry changes its own page and that of its slab's header. This makes them the same more often.
    const slab = list < Slab.UserLists ? spans.takeOnPage(sizeClass.slabBytes) : spans.take(sizeClass.slabBytes, 8);
    this.format(slab, list);
    if (list >= Slab.UserLists) this.registry.add(slab);
    else memory.setU32(slab + Slab.RegistryIndex, 0);
    return slab;
  }

  private destroy(slab: number, list: number): void {
    unlink(this.memory, firstOf(list), slab, Slab.Links);
    if (list >= Slab.UserLists) this.registry.remove(slab);
    this.memory.setU32(slab + Slab.Tag, BlockKind.Free);
    this.spans.release(slab);
  }

  private damaged(slab: number): Error {
    return this.memory.corrupt(`the slab at ${slab} does not add up`);
  }
}
