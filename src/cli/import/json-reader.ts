import { counted } from '../../common/text';
import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { listed } from '../hints';
import { Parser, setField } from '../json/parser';
import { isObject, TAG, type JsonObject } from '../json/tags';
import { larger, optionFor, pathTo, pauseAt, recordsIn, type Records } from '../json/wrapper';
import { checkKey, isRowField, PLAIN, rowFrom, type Row } from '../transfer/rows';
import type { InputOptions, Reader, Texts } from './reader';

const RECORD_ADVICE = '. To import whole records, name their key with --key FIELD';
const OBJECT_ADVICE = `${RECORD_ADVICE}; for one object of keys and values, add --form object`;
/** An input that makes more entries than this is no wrapper. */
const MOST_WRAPPER_FIELDS = 10;

/** Reads JSON of any form: rows, records or one object, at the top or inside a wrapper. */
export class JsonReader implements Reader {
  line = 1;
  private readonly parser: Parser;
  private entries = 0;
  /** The most records that one of the first entries holds. */
  private wrapped: Records | undefined = undefined;

  constructor(
    texts: Texts,
    private readonly options: InputOptions,
  ) {
    this.parser = new Parser(texts());
  }

  get reached(): number {
    return this.parser.line;
  }

  rows(): Generator<Row> {
    return this.options.at === undefined ? this.readTop() : this.readWrappers(this.options.at);
  }

  omissions(): string[] {
    return [];
  }

  hints(): string[] {
    const { wrapped, entries } = this;
    if (!wrapped || entries > MOST_WRAPPER_FIELDS || wrapped.count <= entries) return [];
    const what = `the ${counted(wrapped.count, 'record')} in ${quote(wrapped.path)} are all in one entry`;
    return [`${what}. For an entry each, import with ${optionFor(wrapped)}, and name their key with --key FIELD`];
  }

  private *readTop(): Generator<Row> {
    const { parser } = this;
    const first = this.begin();
    if (first !== '') this.requireCollection(first);
    if (first === '{' && this.mayBeOneObject()) {
      const { line } = this;
      if ((yield* this.readObject()) === 'object' && parser.peek() !== '') {
        throw new BadInput(`this is no row of "key" and "value", and more follows it${RECORD_ADVICE}`, line);
      }
    }
    while (this.begin() !== '') {
      if (parser.peek() === '[') yield* this.readArray();
      else yield this.rowOf(parser.lineValue());
    }
  }

  /** There may be several, as when the pages of an API are saved one after another. */
  private *readWrappers(path: string): Generator<Row> {
    while (this.begin() !== '') {
      for (const pauses = pauseAt(this.parser, path); !pauses.next().done;) {
        const first = this.begin();
        if (first !== '{' && first !== '[') throw new BadInput(`${quote(path)} is neither an array nor an object`);
        this.requireCollection(first);
        if (first === '[') yield* this.readArray();
        else if (this.mayBeOneObject()) yield* this.readObject();
        else yield this.rowOf(this.parser.value());
      }
    }
  }

  private requireCollection(first: string): void {
    const mustBeObject = this.options.form === 'object';
    if (first !== '{' && (first !== '[' || mustBeObject)) throw this.parser.expected(mustBeObject ? '{' : '{ or [');
  }

  private mayBeOneObject(): boolean {
    return this.options.key === undefined && this.options.form !== 'rows';
  }

  private *readArray(): Generator<Row> {
    const { parser } = this;
    for (let more = parser.open(']'); more; more = parser.next(']')) {
      this.begin();
      yield this.rowOf(parser.value());
    }
  }

  private begin(): string {
    const char = this.parser.peek();
    this.line = this.parser.line;
    return char;
  }

  private rowOf(json: unknown): Row {
    const { key, at } = this.options;
    if (key === undefined) return rowFrom(json, RECORD_ADVICE);
    this.noteEntry(json, at);
    return recordFrom(json, key, at);
  }

  /** Reads one row, or else an object of keys and values. Fields are held back only until it is clear which. */
  private *readObject(): Generator<Row, 'row' | 'object'> {
    const { parser } = this;
    const held: JsonObject = {};
    let isRow: boolean | undefined = this.options.form === 'object' ? false : undefined;
    let isFirst = true;
    for (let more = parser.open('}'); more; more = parser.next('}'), isFirst = false) {
      if (isRow === false) this.begin();
      const name = parser.name();
      if (isFirst && (name === 'key' || name === TAG)) isRow ??= true;
      const value = parser.value();
      if (isRow === undefined && !isRowField(name, value)) {
        isRow = false;
        yield* this.fieldRows(held);
      }
      if (isRow === false) yield this.fieldRow(name, value);
      else setField(held, name, value);
    }
    if (isRow ?? ('key' in held && 'value' in held)) {
      yield rowFrom(held, OBJECT_ADVICE);
      return 'row';
    }
    if (isRow === undefined) yield* this.fieldRows(held);
    return 'object';
  }

  private fieldRows(fields: JsonObject): Row[] {
    return Object.entries(fields).map(([key, value]) => this.fieldRow(key, value));
  }

  private fieldRow(key: string, value: unknown): Row {
    this.noteEntry(value, pathTo(this.options.at, key));
    return { shape: PLAIN, entry: { key, value } };
  }

  private noteEntry(value: unknown, path: string | undefined): void {
    if (++this.entries <= MOST_WRAPPER_FIELDS) this.wrapped = larger(this.wrapped, recordsIn(value, path));
  }
}

/** A record is another program's data, so nothing in it is taken for a tag. */
function recordFrom(json: unknown, field: string, at: string | undefined): Row {
  if (!isObject(json)) throw new BadInput('a record must be an object');
  if (!Object.hasOwn(json, field)) {
    const names = listed(Object.keys(json));
    const inner = recordsIn(json, at);
    const advice = inner && inner.path !== at ? `. For the records inside it, add ${optionFor(inner)}` : '';
    throw new BadInput(`the record has no field ${quote(field)}${names && `, but has ${names}`}${advice}`);
  }
  return { shape: PLAIN, entry: { key: checkKey(json[field], `the field ${quote(field)}`), value: json } };
}
