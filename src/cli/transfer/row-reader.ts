import { quote } from '../../inspect';
import { BadInput } from '../json/bad-input';
import { decode } from '../json/decode';
import { Parser, setField } from '../json/parser';
import { isObject, TAG, type JsonObject } from '../json/tags';
import { checkKey, isRowField, PLAIN, rowFrom, type Row } from './rows';

const RECORD_ADVICE = '. To import whole records, name their key with --key FIELD';
const OBJECT_ADVICE = `${RECORD_ADVICE}; for one object of keys and values, add --form object`;

/** What the user has said of an input. */
export interface Form {
  key?: string;
  form?: 'rows' | 'object';
}

/** Reads an input of any form as rows, holding one at a time. */
export class RowReader {
  /** Where the row being read begins. */
  private line = 1;
  private readonly parser: Parser;

  constructor(
    chunks: Iterable<Buffer>,
    private readonly options: Form,
    private readonly visit: (row: Row) => void,
  ) {
    this.parser = new Parser(decode(chunks));
  }

  /** Visits every row. Whatever fails, the error gives `source` and the line. */
  run(source: string): void {
    try {
      this.readAll();
    } catch (error) {
      const line = (error instanceof BadInput && error.line) || this.line;
      const reached = this.parser.line > line ? ` (found on line ${this.parser.line})` : '';
      const cause = (error as Error).message;
      throw new Error(`${source}, line ${line}: ${cause}${reached}. Nothing was imported`, { cause: error });
    }
  }

  private readAll(): void {
    const { parser } = this;
    const { key, form } = this.options;
    const first = this.begin();
    if (first !== '' && first !== '{' && (first !== '[' || form === 'object')) {
      throw parser.expected(form === 'object' ? '{' : '{ or [');
    }
    if (first === '{' && key === undefined && form !== 'rows') this.readFirstObject();
    while (this.begin() !== '') {
      if (parser.peek() === '[') this.readArray();
      else this.visitJson(parser.lineValue());
    }
  }

  private readArray(): void {
    const { parser } = this;
    for (let more = parser.open(']'); more; more = parser.next(']')) {
      this.begin();
      this.visitJson(parser.value());
    }
  }

  private begin(): string {
    const char = this.parser.peek();
    this.line = this.parser.line;
    return char;
  }

  private visitJson(json: unknown): void {
    const { key } = this.options;
    this.visit(key === undefined ? rowFrom(json, RECORD_ADVICE) : recordFrom(json, key));
  }

  /** The first row, or else the one object of keys and values. Fields are held back only until that is clear. */
  private readFirstObject(): void {
    const { parser, line } = this;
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
        this.visitFields(held);
      }
      if (isRow === false) this.visitField(name, value);
      else setField(held, name, value);
    }
    if (isRow ?? ('key' in held && 'value' in held)) return this.visit(rowFrom(held, OBJECT_ADVICE));
    if (isRow === undefined) this.visitFields(held);
    if (parser.peek() === '') return;
    throw new BadInput(`this is no row of "key" and "value", and more follows it${RECORD_ADVICE}`, line);
  }

  private visitFields(fields: JsonObject): void {
    for (const [key, value] of Object.entries(fields)) this.visitField(key, value);
  }

  private visitField(key: string, value: unknown): void {
    this.visit({ shape: PLAIN, entry: { key, value } });
  }
}

/** A record is another program's data, so nothing in it is taken for a tag. */
function recordFrom(json: unknown, field: string): Row {
  if (!isObject(json)) throw new BadInput('a record must be an object');
  if (!Object.hasOwn(json, field)) {
    const names = Object.keys(json).slice(0, 8).map(quote).join(', ');
    throw new BadInput(`the record has no field ${quote(field)}${names && `, but has ${names}`}`);
  }
  return { shape: PLAIN, entry: { key: checkKey(json[field], `the field ${quote(field)}`), value: json } };
}
