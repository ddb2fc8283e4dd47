// Makes the most of two images of one heap.
import { closingOnFailure } from '../mapping/file';
import type { Image } from './image';
import { repair } from './repair';

function surpasses(other: Image, best: Image, areTwins: boolean): boolean {
  const winsTie = !best.isSound || (other.isIntact && !best.isIntact);
  // Twins have the same commits, whatever a damaged counter says.
  return other.isSound && (areTwins ? winsTie : other.commits >= best.commits + (winsTie ? 0 : 1));
}

function choose(first: Image, second: Image, areTwins: boolean): Image {
  let [best, other] = [first, second];
  if (!best.isSound) {
    // The pages of a heap that was left open may be older than its count of commits.
    const haveSameCommits = best.commits > 0 && best.commits === other.commits && !best.wasOpen && !other.wasOpen;
    const { image, hasOtherVersions } = repair(best, other, areTwins || haveSameCommits);
    best = image;
    if (hasOtherVersions && other.wasOpen) return best;
    if (areTwins && !best.isSound && !other.isSound) other = repair(other, best, true).image;
  }
  return surpasses(other, best, areTwins) ? other : best;
}

/**
 * Repairs the first image from the second, or takes the second if that verifies and is no older. Twins are a closed
 * heap and its base. The image that is not returned is closed.
 */
export function bestOf(first: Image, second: Image, areTwins = false): Image {
  const chosen = closingOnFailure(second, () => choose(first, second, areTwins));
  const remaining = new Set(chosen.damage);
  for (const problem of first.damage) if (!remaining.has(problem)) chosen.findings.repair(problem);
  if (chosen.findings !== first.findings) for (const problem of first.findings.repairs) chosen.findings.repair(problem);
  (chosen.core.store === first.core.store ? second : first).close();
  return chosen;
}
