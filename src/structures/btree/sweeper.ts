import type { Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../common/errors';
import { nextExpiryAmong, SweepStep, type Sweeper } from '../entry/sweep';
import type { BTree } from './btree';
import { Node } from './node';
import { MAX_ENTRIES } from './root';

/** It goes from the last key to the first. A removal then moves few slots, and changes no rank that is yet to come. */
export class TreeSweeper implements Sweeper {
  readonly allocator = 0;
  /** This handle's place. It starts anywhere, so that short-lived processes cover the tree between them. */
  private rank = Math.floor(Math.random() * MAX_ENTRIES);

  constructor(private readonly tree: BTree) {}

  get root(): Pointer {
    return this.tree.root;
  }

  get hasExpiring(): boolean {
    return this.tree.hasExpiring;
  }

  nextExpiry(): number {
    return nextExpiryAmong(this.tree.allEntries(), this.tree.checks);
  }

  /** Damage in one part of the tree must not fail the writes to other parts, so the sweep moves past it. */
  step(): void {
    if (unlessDamaged(() => this.walk()) === undefined) this.rank -= Node.MaxSlots;
  }

  /** Returns how many entries it has removed. */
  private walk(): number {
    const { tree } = this;
    const { path, checks } = tree;
    let [kept, removed, isPlaced] = [0, 0, false];
    for (; kept < SweepStep.Kept && removed < SweepStep.Removed && tree.hasExpiring && tree.size > 0; this.rank--) {
      if (!isPlaced || !path.step(-1))
        path.seekRank((this.rank = this.rank < 0 ? tree.size - 1 : this.rank % tree.size));
      isPlaced = !checks.isExpired(path.entry);
      if (isPlaced) {
        kept++;
      } else {
        tree.arena.transactions.write(() => tree.remove());
        removed++;
      }
    }
    return removed;
  }

  *all(): Generator<void> {
    const { tree } = this;
    const { path, checks } = tree;
    // Others may write between two removals, so each is followed by a new seek.
    for (let rank = tree.size - 1; rank >= 0 && tree.hasExpiring; rank = Math.min(rank, tree.size) - 1) {
      path.seekRank(rank);
      for (; !checks.isExpired(path.entry); rank--) if (rank === 0 || !path.step(-1)) return;
      yield tree.remove();
    }
  }
}
