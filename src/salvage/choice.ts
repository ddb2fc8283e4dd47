// Makes the most of two images of one heap.
import { differencesFromBase } from '../inspection/differences';
import { problemsIn } from '../inspection/verify';
import { closingOnFailure } from '../mapping/file';
import type { Image } from './image';
import { repair } from './repair';

function hasOnlyAPartOfTheDamage(other: Image, best: Image): boolean {
  return other.damage.length < best.damage.length && other.damage.every((problem) => best.damage.includes(problem));
}

function surpasses(other: Image, best: Image, areTwins: boolean): boolean {
  if (areTwins && hasOnlyAPartOfTheDamage(other, best)) return true;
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

/** The problems that a sound heap can have, such as a name whose block has been freed. */
function flawsOf({ core }: Image): string[] {
  return core.transactions.readLong(() => problemsIn(core));
}

function chooseByNames(live: Image, base: Image): Image {
  if (!base.isIntact) return live;
  const differences = differencesFromBase(live.core.memory, base.core.memory);
  if (differences.length === 0) return live;
  // A binding has a checksum, so a block's header that does not suit it is the damaged one.
  const shared = flawsOf(base);
  const own = flawsOf(live).filter((problem) => !shared.includes(problem));
  if (own.length === differences.length) {
    for (const problem of own) base.findings.repair(problem);
    return base;
  }
  for (const line of differences) live.findings.lose(`In the old heap ${line}. Salvage the base to get its version`);
  return live;
}

/**
 * Where nothing tells which is right, it takes the live file, which verifies. The image that is not returned is closed.
 */
export function bestOfSoundTwins(live: Image, base: Image): Image {
  const chosen = closingOnFailure(base, () => chooseByNames(live, base));
  (chosen === live ? base : live).close();
  return chosen;
}
