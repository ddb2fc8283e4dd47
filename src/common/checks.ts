// Checks of arguments. None uses instanceof, since under Jest arguments come from another realm.
import { types } from 'node:util';

function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const tag = typeof value === 'object' ? Object.prototype.toString.call(value).slice('[object '.length, -1) : 'Object';
  const type = Array.isArray(value) ? 'array' : tag === 'Object' ? typeof value : tag;
  // No capital U: it is "a Uint16Array" and "a URL".
  return `${/^[aeiouAEIO]/.test(type) ? 'an' : 'a'} ${type}`;
}

export function wrongType(what: string, expected: string, value: unknown): TypeError {
  return new TypeError(`${what} must be ${expected}, not ${describe(value)}`);
}

export function checkNumber(what: string, value: unknown, least: number, most = Infinity): asserts value is number {
  if (typeof value !== 'number') throw wrongType(what, 'a number', value);
  if (!(value >= least && value <= most)) {
    const range = most >= Number.MAX_SAFE_INTEGER ? `${least} or more` : `from ${least} to ${most}`;
    throw new RangeError(`${what} must be ${range}, not ${value}`);
  }
}

export function checkInteger(what: string, value: unknown, least = 0, most = Infinity): asserts value is number {
  checkNumber(what, value, least, most);
  if (!Number.isInteger(value)) throw new RangeError(`${what} must be a whole number, not ${value}`);
}

export function checkString(what: string, value: unknown): asserts value is string {
  if (typeof value !== 'string') throw wrongType(what, 'a string', value);
}

export function checkBoolean(what: string, value: unknown): asserts value is boolean {
  if (typeof value !== 'boolean') throw wrongType(what, 'true or false', value);
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== 'function') throw wrongType(what, 'a function', value);
}

/** Refuses an async function before it starts. What follows its first await would commit after the rollback. */
export function checkCallback(what: string, value: unknown): void {
  checkFunction(what, value);
  if ((value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] !== 'AsyncFunction') return;
  throw new TypeError(`${what} must be synchronous: an async function returns a promise. It was not called`);
}

export function checkChoice<T extends string>(what: string, value: unknown, choices: readonly T[]): asserts value is T {
  if (choices.includes(value as T)) return;
  const given = typeof value === 'string' ? JSON.stringify(value) : describe(value);
  throw new TypeError(`${what} must be one of ${choices.map((choice) => `'${choice}'`).join(', ')}, not ${given}`);
}

/** Refuses an unknown option: a mistyped `readOnly` or `ttl` must not pass in silence. */
export function checkOptions(options: unknown, known: readonly string[]): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null) throw wrongType('options', 'an object', options);
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    const meant = known.find((candidate) => candidate.toLowerCase() === name.toLowerCase());
    const hint = meant ? `Did you mean '${meant}'?` : `The options are ${known.join(', ')}`;
    throw new TypeError(`Unknown option ${JSON.stringify(name)}. ${hint}`);
  }
}

/** For a call whose kin take options, where one that is given by analogy must not pass in silence. */
export function checkNoOptions(what: string, options: unknown): void {
  const [name] = typeof options === 'object' && options !== null ? Object.keys(options) : [];
  if (name !== undefined) throw new TypeError(`Unknown option ${JSON.stringify(name)}. ${what} takes no options`);
}

export const isBytes: (value: unknown) => value is Uint8Array = types.isUint8Array;

/** A string or bytes can be iterated over too, but would be taken apart by mistake. */
export function checkList(what: string, value: unknown): void {
  const isIterable = typeof value === 'object' && typeof (value as Iterable<unknown>)?.[Symbol.iterator] === 'function';
  if (!isIterable || isBytes(value)) throw wrongType(what, 'a list, such as an array or a Set', value);
}

/** Passes on a callback's result, unless it is a promise: the lock cannot be held across an await. */
export function synchronous<T>(result: T): T {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return result;
  throw new TypeError(
    'The callback returned a promise, and was rolled back. If it called an async function, the part after its first ' +
      'await still runs, and commits outside the transaction. The callback must be synchronous',
  );
}

export function isReversed(options: { reverse?: boolean } | undefined): boolean {
  checkOptions(options, ['reverse']);
  const reverse = options?.reverse ?? false;
  checkBoolean('reverse', reverse);
  return reverse;
}
