// Keys and values, each a function of a number, so that results can be checked without keeping a copy.
// Strings are cut from buffers: concatenation would make ropes, which the first contender to read them pays to flatten.

const { createRandom } = require('./random');

const ALPHABET = Buffer.from('0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_');
const KEY_BYTES = 16;
const LONGEST_TEXT = 4096;
const TEXT_STARTS = 262_139;

const below = createRandom(1);
const noise = Buffer.alloc(TEXT_STARTS + LONGEST_TEXT).map(() => ALPHABET[below(ALPHABET.length)]);
const keyBytes = Buffer.alloc(KEY_BYTES);

/** One to one, so keys are distinct; and scattered, so counting upward is a random order to a sorted store. */
function scatter(number) {
  const mixed = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
}

function keyOf(index) {
  const high = scatter(index + 1);
  const low = scatter(high);
  for (let digit = 0; digit < KEY_BYTES / 2; digit++) {
    keyBytes[digit] = ALPHABET[(high >>> (28 - 4 * digit)) & 15];
    keyBytes[digit + KEY_BYTES / 2] = ALPHABET[(low >>> (28 - 4 * digit)) & 15];
  }
  return keyBytes.toString('latin1');
}

/** New strings every time, as keys from a request would be: no contender finds a hash already computed. */
function keysOf(indexes) {
  const keys = new Array(indexes.length);
  for (let i = 0; i < keys.length; i++) keys[i] = keyOf(indexes[i]);
  return keys;
}

function firstKeys(count) {
  return Array.from({ length: count }, (_, index) => keyOf(index));
}

function textOf(id, length) {
  const start = (id * 7919) % TEXT_STARTS;
  return noise.toString('latin1', start, start + length);
}

/** False for a value that is torn between two writes. */
function isWholeText(value) {
  return typeof value === 'string' && noise.includes(value, 0, 'latin1');
}

function objectOf(id) {
  return {
    id,
    name: textOf(id, 12),
    email: textOf(id + 1, 24),
    country: textOf(id + 2, 2),
    age: 18 + (id % 60),
    visits: id % 5000,
    score: id / 7,
    createdAt: 1_700_000_000_000 + id,
    active: id % 3 > 0,
    manager: null,
  };
}

function textKind(length, options) {
  return { options, make: (id) => textOf(id, length), digest: (value) => value.charCodeAt(length - 1) };
}

// `digest` is cheap enough for a timed loop, and makes the loop use every value that it reads.
const SHORT_TEXT = textKind(100, {});
const LONG_TEXT = textKind(LONGEST_TEXT, { largeValues: true });
const MIXED_TEXT = { options: {}, make: (id) => textOf(id, 16 + ((scatter(id) >>> 0) % 385)) };
const OBJECT = { options: { objects: true }, make: objectOf, digest: (value) => value.visits + value.email.length };

module.exports = { LONG_TEXT, MIXED_TEXT, OBJECT, SHORT_TEXT, firstKeys, isWholeText, keyOf, keysOf, textOf };
