import { quote } from '../../inspect';
import { BadInput } from '../bad-input';

/** A value may nest 1,000 levels, and a level that is a Map takes three in JSON. */
const MAX_DEPTH = 3010;
const SPACE = ' \t\r\n\ufeff';
const BARE = /[^\s,:"[\]{}]*/y;
// eslint-disable-next-line no-control-regex -- JSON forbids these in a string
const UNESCAPED = /[^"\\\0-\x1f]*/y;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;
/** An object that ends its line, and is too short to be nested too deep. */
const SHORT_LINE = /\{[^\r\n]{0,6000}\}(?=[\r\n])/y;
/** Whatever might be a number that JSON.parse would round, or make infinite. */
const LONG_NUMBER = /\d{16}|\d[eE]\+?\d{3}/;
const LITERALS = new Map<string, unknown>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** Common mistakes in JSON, each with its advice. */
const HABITS: [RegExp, string][] = [
  [/^(\/[/*]|#)/, '. JSON has no comments'],
  [/^```/, '. Remove the Markdown around it'],
  [/^(NaN|-?Infinity)$/, '. JSON has no such number: write null, or a string'],
  [/^['‘“]/, '. Strings go in straight double quotes'],
];

/** Sets a field, even one that is named `__proto__`. */
export function setField(object: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') object[name] = value;
  else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
}

/** Reads JSON from chunks of text. Unlike JSON.parse it streams, counts lines, and keeps every digit of an integer. */
export class Parser {
  line = 1;
  private text = '';
  private at = 0;
  private followsReturn = false;

  constructor(private readonly chunks: Iterator<string, undefined>) {}

  /** The next character that is not white space, or '' at the end. It skips the byte-order marks of joined files. */
  peek(): string {
    for (; this.hasMore(); this.at++) {
      const char = this.text[this.at];
      if (char === '\r' || (char === '\n' && !this.followsReturn)) this.line++;
      this.followsReturn = char === '\r';
      if (!SPACE.includes(char)) return char;
    }
    return '';
  }

  /** The same as `value`, but quicker for the usual line of JSON Lines. */
  lineValue(): unknown {
    SHORT_LINE.lastIndex = this.at;
    const line = SHORT_LINE.exec(this.text)?.[0];
    if (line === undefined || LONG_NUMBER.test(line)) return this.value();
    try {
      const value: unknown = JSON.parse(line);
      this.at += line.length;
      return value;
    } catch {
      return this.value();
    }
  }

  value(depth = 0): unknown {
    if (depth > MAX_DEPTH) throw new BadInput('the value is nested more than 1,000 levels deep');
    const char = this.peek();
    if (char === '"') return this.string();
    if (char === '[') {
      const array: unknown[] = [];
      for (let more = this.open(']'); more; more = this.next(']')) array.push(this.value(depth + 1));
      return array;
    }
    if (char !== '{') return this.bare();
    const object = {};
    for (let more = this.open('}'); more; more = this.next('}')) setField(object, this.name(), this.value(depth + 1));
    return object;
  }

  /** Passes over a value of any size, and keeps none of it. */
  skip(depth = 0): void {
    const char = this.peek();
    if ((char !== '[' && char !== '{') || depth > MAX_DEPTH) return void this.value(depth);
    const closer = char === '[' ? ']' : '}';
    for (let more = this.open(closer); more; more = this.next(closer)) {
      if (char === '{') this.name();
      this.skip(depth + 1);
    }
  }

  /** Steps into the array or object that `peek` has shown. If that is empty, steps out again and returns false. */
  open(closer: ']' | '}'): boolean {
    this.at++;
    return !this.take(closer);
  }

  /** Steps to the next element or field. False if there is none. */
  next(closer: ']' | '}'): boolean {
    if (this.take(closer)) return false;
    if (!this.take(',')) throw this.expected(`a comma or ${closer}`);
    if (this.peek() === closer) throw new BadInput(`not valid JSON: no comma may come before ${closer}`);
    return true;
  }

  /** A field's name, and the colon after it. */
  name(): string {
    if (this.peek() !== '"') throw this.expected('a name in double quotes');
    const name = this.string();
    if (!this.take(':')) throw this.expected('a colon');
    return name;
  }

  expected(what: string, found = this.run(BARE) || this.peek()): BadInput {
    const advice = HABITS.find(([habit]) => habit.test(found))?.[1] ?? '';
    return new BadInput(`not valid JSON: expected ${what}, found ${found === '' ? 'the end' : quote(found)}${advice}`);
  }

  private take(char: string): boolean {
    const isThere = this.peek() === char;
    if (isThere) this.at++;
    return isThere;
  }

  private string(): string {
    this.at++;
    let source = '';
    let hasEscapes = false;
    for (;;) {
      source += this.run(UNESCAPED);
      const char = this.char();
      if (char === '"') break;
      if ('\r\n'.includes(char)) throw new BadInput('not valid JSON: a string is not closed on its line');
      if (char !== '\\') throw new BadInput(`not valid JSON: a string holds ${quote(char)} without its escape`);
      source += char + this.char();
      hasEscapes = true;
    }
    try {
      return hasEscapes ? JSON.parse(`"${source}"`) : source;
    } catch {
      throw new BadInput('not valid JSON: a string has an unknown escape. Write a backslash as \\\\');
    }
  }

  private bare(): unknown {
    const word = this.run(BARE);
    const match = NUMBER.exec(word);
    if (!match) {
      if (LITERALS.has(word)) return LITERALS.get(word);
      throw this.expected('a value', word || this.peek());
    }
    const number = Number(word);
    if (!match[1] && !match[2] && !Number.isSafeInteger(number)) return BigInt(word);
    if (!Number.isFinite(number)) throw new BadInput(`the number ${quote(word)} is too large for a double`);
    return number;
  }

  private char(): string {
    return this.hasMore() ? this.text[this.at++] : '';
  }

  /** Takes all the characters that match, through as many chunks as they fill. */
  private run(pattern: RegExp): string {
    let run = '';
    while (this.hasMore()) {
      pattern.lastIndex = this.at;
      pattern.test(this.text);
      run += this.text.slice(this.at, pattern.lastIndex);
      this.at = pattern.lastIndex;
      if (this.at < this.text.length) break;
    }
    return run;
  }

  private hasMore(): boolean {
    while (this.at === this.text.length) {
      const chunk = this.nextChunk();
      if (chunk === undefined) return false;
      this.text = chunk;
      this.at = 0;
    }
    return true;
  }

  private nextChunk(): string | undefined {
    try {
      return this.chunks.next().value;
    } catch (error) {
      throw error instanceof BadInput ? new BadInput(error.message, this.line) : error;
    }
  }
}

/** Reads a text that is one JSON value. */
export function parseJson(text: string): unknown {
  const parser = new Parser([text].values());
  const value = parser.value();
  if (parser.peek() !== '') throw parser.expected('the end');
  return value;
}
