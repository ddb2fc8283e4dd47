import type { Pointer } from '../../allocator/block';
import { nextExpiryAmong, SweepStep, type Sweeper } from '../entry/sweep';
import type { BTree } from './btree';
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

  step(): void {
    const { tree } = this;
    const { path, checks } = tree;
    let isPlaced = false;
    for (let kept = 0, removed = 0; kept < SweepStep.Kept && removed < SweepStep.Removed; this.rank--) {
      if (!tree.hasExpiring || tree.size === 0) return;
      if (!isPlaced || !path.step(-1)) path.seekRank((this.rank = (this.rank + tree.size) % tree.size));
      isPlaced = !checks.isExpired(path.entry);
      if (isPlaced) {
        kept++;
      } else {
        tree.remove();
        removed++;
      }
    }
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
