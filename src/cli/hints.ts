// What to say after a name that was not found.
import { closest, distance } from 'fastest-levenshtein';
import { quote } from '../inspect';

const MOST_LISTED = 8;

/** The name that a slip of the finger could have turned into the typed one. */
function nearest(typed: string, names: string[]): string | undefined {
  if (names.length === 0) return undefined;
  const [wanted, folded] = [typed.toLowerCase(), names.map((name) => name.toLowerCase())];
  const best = closest(wanted, folded);
  const isNear = distance(wanted, best) <= Math.max(wanted.length, best.length) / 2;
  return isNear ? names[folded.indexOf(best)] : undefined;
}

export function listed(names: string[]): string {
  return names.slice(0, MOST_LISTED).map(quote).join(', ') + (names.length > MOST_LISTED ? ', …' : '');
}

/** A sentence that offers the nearest of the names, or `otherwise` if none is near. */
export function hintFor(typed: string, names: string[], otherwise: string): string {
  const meant = nearest(typed, names);
  return meant === undefined ? otherwise : `Did you mean ${quote(meant)}?`;
}
