// The blocks that have been taken out of B+trees on a full disk, and are yet to be freed. They form one list, whose
// first block the control block points to. Each is an entry or a node, and has the next in its first eight bytes.
// A node still owns what its slots point to. The segments of a cache's queues join the list in the same way.
import { auxOf, BlockKind, kindIn, tagOf, type Pointer } from '../../allocator/block';
import type { Audit } from '../../allocator/audit';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { Arena } from '../entry/arena';
import { EntryChecks } from '../entry/checks';
import { discardDamaged } from '../entry/discard';
import { PendingAt } from '../entry/pending';
import { countOf, isNode, levelOf, Node, pointerAt, removeSlots } from './node';

function requireNode(memory: MappedBytes, node: Pointer, id: number, level: number): void {
  if (!isNode(memory, node, id, level)) throw memory.corrupt(`the deleted node at ${node} is unreadable`);
}

function kindOfListed(memory: MappedBytes, block: Pointer): BlockKind {
  const kind = kindIn(tagOf(memory, block));
  if (kind === BlockKind.Entry || kind === BlockKind.Segment) return kind;
  requireNode(memory, block, auxOf(memory, block), levelOf(memory, block));
  return BlockKind.Node;
}

/** Returns false for a block that is not to be followed, as for one that it has seen before. */
type Visitor = (block: Pointer, kind: BlockKind) => boolean;

function visitSlots(memory: MappedBytes, node: Pointer, visit: Visitor): void {
  const level = levelOf(memory, node);
  for (let index = 0; index < countOf(memory, node); index++) {
    const block = pointerAt(memory, node, index);
    if (level > 0) requireNode(memory, block, auxOf(memory, node), level - 1);
    if (visit(block, level > 0 ? BlockKind.Node : BlockKind.Entry) && level > 0) visitSlots(memory, block, visit);
  }
}

/** Visits the blocks on the list, and all that they own. */
export function forEachPendingBlock(memory: MappedBytes, visit: Visitor): void {
  for (let block = memory.u64(PendingAt.Blocks); block !== 0; block = memory.u64(block)) {
    const kind = kindOfListed(memory, block);
    if (!visit(block, kind)) return;
    if (kind === BlockKind.Node) visitSlots(memory, block, visit);
  }
}

export class PendingBlocks {
  private readonly memory = this.arena.malloc.memory;

  constructor(private readonly arena: Arena) {}

  get isEmpty(): boolean {
    return this.memory.u64(PendingAt.Blocks) === 0;
  }

  /** Even the smallest block has room for the link, since its slot is rounded up to eight bytes. */
  add(block: Pointer): void {
    this.memory.setU64(block, this.memory.u64(PendingAt.Blocks));
    this.memory.setU64(PendingAt.Blocks, block);
  }

  /** Frees one block, or lists one child. False if there was nothing to do. */
  freeOne(): boolean {
    const { memory } = this;
    const block = memory.u64(PendingAt.Blocks);
    if (block === 0) return false;
    if (kindOfListed(memory, block) === BlockKind.Node && countOf(memory, block) > 0) {
      this.releaseLastSlot(block);
    } else {
      memory.setU64(PendingAt.Blocks, memory.u64(block));
      this.arena.malloc.free(block);
    }
    return true;
  }

  check(audit: Audit, owner: string): void {
    const claim: Visitor = (block, kind) => audit.claim(owner, block, kind, kind === BlockKind.Node ? Node.Fence : 0);
    audit.attempt(owner, () => forEachPendingBlock(this.memory, claim));
  }

  private releaseLastSlot(node: Pointer): void {
    const { memory, arena } = this;
    const [id, level, last] = [auxOf(memory, node), levelOf(memory, node), countOf(memory, node) - 1];
    const block = pointerAt(memory, node, last);
    removeSlots(memory, node, last, last + 1);
    if (level > 0) {
      requireNode(memory, block, id, level - 1);
      this.add(block);
    } else if (new EntryChecks(memory, { kind: 'tree', serial: id }).isSound(block)) {
      arena.malloc.free(block);
    } else {
      discardDamaged(arena, block, id);
    }
  }
}
