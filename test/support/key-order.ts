// The order of a sorted map's keys as the manual states it, worked out on the keys themselves.
import fc from 'fast-check';

const TYPES = ['bytes', 'string', 'number', 'bigint', 'tuple'];

const typeOf = (key) => (Array.isArray(key) ? 'tuple' : key instanceof Uint8Array ? 'bytes' : typeof key);
const partsOf = (key) => (typeof key === 'string' ? Array.from(key, (char) => char.codePointAt(0)) : key);

export function compareKeys(a, b) {
  if (typeOf(a) !== typeOf(b)) return TYPES.indexOf(typeOf(a)) - TYPES.indexOf(typeOf(b));
  if (typeof a === 'number' || typeof a === 'bigint') return a < b ? -1 : Number(a > b);
  const [left, right] = [partsOf(a), partsOf(b)];
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const order = compareKeys(left[index], right[index]);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}

export function hasPrefix(key, prefix) {
  if (typeOf(key) !== typeOf(prefix)) return false;
  return compareKeys([...partsOf(key).slice(0, partsOf(prefix).length)], [...partsOf(prefix)]) === 0;
}

export function isInRange(key, { gt, gte, lt, lte, prefix }) {
  return (
    (gt === undefined || compareKeys(key, gt) > 0) &&
    (gte === undefined || compareKeys(key, gte) >= 0) &&
    (lt === undefined || compareKeys(key, lt) < 0) &&
    (lte === undefined || compareKeys(key, lte) <= 0) &&
    (prefix === undefined || hasPrefix(key, prefix))
  );
}

/** A key as a sorted map gives it back. */
export function asReturned(key) {
  if (Array.isArray(key)) return key.map(asReturned);
  return key instanceof Uint8Array ? Buffer.from(key) : Object.is(key, -0) ? 0 : key;
}

// Few distinct units, so that keys often share a prefix or are equal. They lie at the edges of the encoding.
const UNITS = ['\0', '\x01', '\x02', '\x03', 'a', 'b', '\x7f', '\x80', 'é', '\ud7ff', '\ud83d', '\ude00', '\uffff', '😀', '\u{10ffff}']; // prettier-ignore
const NUMBERS = [-Infinity, -Number.MAX_VALUE, -1, -5e-324, -0, 0, 5e-324, 1, 1.5, 2 ** 53, Infinity];
const BIGINTS = [-(2n ** 2100n), -256n, -255n, -1n, 0n, 1n, 255n, 256n, 2n ** 64n, 2n ** 2100n];

export const textKeys = fc.array(fc.constantFrom(...UNITS), { maxLength: 3 }).map((units) => units.join(''));
export const byteKeys = fc
  .array(fc.constantFrom(0, 1, 2, 97, 128, 254, 255), { maxLength: 3 })
  .map((bytes) => Uint8Array.from(bytes));
const plainKeys = fc.oneof(
  textKeys,
  byteKeys,
  fc.oneof(fc.constantFrom(...NUMBERS), fc.double({ noNaN: true })),
  fc.oneof(fc.constantFrom(...BIGINTS), fc.bigInt()),
);
export const tupleKeys = fc.array(plainKeys, { maxLength: 3 });
export const sortedKeys = fc.oneof({ arbitrary: plainKeys, weight: 2 }, tupleKeys);
