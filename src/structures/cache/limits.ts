// A cache's bounds and default ttl. They are details of its binding, where a checksum covers them.
import { checkInteger, checkNumber } from '../../common/checks';
import type { CacheLimits } from '../entry/options';
import type { Target } from '../names/binding';

/** Infinity stands for one that is not set. */
export type Limits = Required<CacheLimits>;

const NAMES = ['maxEntries', 'maxBytes', 'ttl'] as const;

export function checkLimits(given: CacheLimits): void {
  for (const name of ['maxEntries', 'maxBytes'] as const) {
    if (given[name] !== undefined && given[name] !== Infinity) checkInteger(name, given[name], 1);
  }
  if (given.ttl !== undefined) checkNumber('ttl', given.ttl, 0);
}

export function limitsIn(details: Target['details']): Limits {
  const [maxEntries, maxBytes, ttl] = NAMES.map((name) => details[name]).map((stored) =>
    typeof stored === 'number' && stored >= 0 ? stored : Infinity,
  );
  return { maxEntries, maxBytes, ttl };
}

/** Those of the limits that are set. */
export function finiteLimits(limits: CacheLimits): CacheLimits {
  return Object.fromEntries(NAMES.flatMap((name) => (Number.isFinite(limits[name]) ? [[name, limits[name]]] : [])));
}

export function changesLimits(details: Target['details'], given: CacheLimits): boolean {
  const stored = limitsIn(details);
  return NAMES.some((name) => (given[name] ?? stored[name]) !== stored[name]);
}

/** A binding's details with these limits in place of the stored ones. Throws if that would leave no bound. */
export function withLimits(details: Target['details'], given: CacheLimits): Target['details'] {
  const stored = limitsIn(details);
  const [maxEntries, maxBytes, ttl] = NAMES.map((name) => given[name] ?? stored[name]);
  if (maxEntries === Infinity && maxBytes === Infinity) {
    throw new TypeError('A cache needs a bound. Give maxEntries, maxBytes or both, or use a map');
  }
  return { keys: details.keys, values: details.values, ...finiteLimits({ maxEntries, maxBytes, ttl }) };
}
