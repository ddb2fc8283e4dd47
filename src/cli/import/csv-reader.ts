import { counted } from '../../common/text';
import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { asName, findHeader, isEmptyRow, isSepRow, type Header } from '../csv/header';
import { recordsOf } from '../csv/records';
import { setField } from '../json/parser';
import type { JsonObject } from '../json/tags';
import { PLAIN, type Row } from '../transfer/rows';
import type { InputOptions, Reader, Texts } from './reader';

function tooManyCells(cells: string[], named: number, delimiter: string): BadInput {
  const counts = `it has ${cells.length}, and the header has ${named}`;
  return new BadInput(`the row has too many cells: ${counts}. Put a cell that holds ${quote(delimiter)} in quotes`);
}

/** Files that were joined have the header again. In a single column, it cannot be told from a key. */
function repeatsHeader(cells: string[], header: Header): boolean {
  const names = header.cells;
  if (names.length === 1 || !names.includes(asName(cells[header.keyColumn]))) return false;
  if (names.every((name, column) => asName(cells[column]) === name)) return true;
  const found = new Set(names.map((_, column) => asName(cells[column])));
  if (!names.every((name) => found.has(name))) return false;
  throw new BadInput('the header comes again, with its columns in another order. Import each part by itself');
}

/** Counts rows that are stored as they stand, but may be a footnote, the end of a cut file, or a slip. */
class Oddity {
  private count = 0;
  private firstLine = 0;

  constructor(private readonly what: string) {}

  note(line: number): void {
    if (this.count++ === 0) this.firstLine = line;
  }

  hints(): string[] {
    if (this.count === 0) return [];
    return [`${counted(this.count, 'imported row')} ${this.what}. Look at line ${this.firstLine}`];
  }
}

/** Each row of a table becomes an object of strings, under the text of its key's cell. */
export class CsvReader implements Reader {
  line = 1;
  private titleRows = 0;
  private repeatedHeaders = 0;
  private readonly shortRows = new Oddity('had fewer cells than the header');
  private readonly paddedKeys = new Oddity('had a key that begins or ends with a space');

  constructor(
    private readonly texts: Texts,
    private readonly start: string,
    private readonly options: InputOptions,
  ) {}

  get reached(): number {
    return this.line;
  }

  *rows(): Generator<Row> {
    const header = findHeader(this.texts, this.start, this.options);
    if (!header) return;
    this.titleRows = header.titleRows;
    // A spreadsheet pads its header with empty cells to the width of the sheet.
    const names = header.cells.slice(0, header.cells.findLastIndex(Boolean) + 1);
    for (const { cells, line } of recordsOf(this.texts(), header.dialect)) {
      if (line <= header.line || isEmptyRow(cells) || (names.length > 1 && isSepRow(cells))) continue;
      this.line = line;
      if (cells.length > header.width || (cells.length > names.length && !isEmptyRow(cells.slice(names.length)))) {
        throw tooManyCells(cells, names.length, header.dialect.delimiter);
      }
      const key = cells[header.keyColumn] ?? '';
      if (key.trim() === '') throw new BadInput(`the row has no key in the column ${quote(names[header.keyColumn])}`);
      if (repeatsHeader(cells, header)) {
        this.repeatedHeaders++;
        continue;
      }
      if (cells.length < names.length) this.shortRows.note(line);
      if (key.trim() !== key) this.paddedKeys.note(line);
      yield { shape: PLAIN, entry: { key, value: objectFrom(names, cells) } };
    }
  }

  omissions(): string[] {
    return [
      ...(this.titleRows > 0 ? [`${counted(this.titleRows, 'row')} above the header`] : []),
      ...(this.repeatedHeaders > 0 ? [`${counted(this.repeatedHeaders, 'repeat')} of the header`] : []),
    ];
  }

  hints(): string[] {
    return [...this.shortRows.hints(), ...this.paddedKeys.hints()];
  }
}

/** A column with no name is left out where it is empty. Where it is not, as in the index that pandas writes, it is ''. */
function objectFrom(names: string[], cells: string[]): JsonObject {
  const object: JsonObject = {};
  for (let column = 0; column < names.length; column++) {
    const [name, cell = ''] = [names[column], cells[column]];
    if (name === '' && cell === '') continue;
    if (name === '' && '' in object)
      throw new BadInput('the row has cells in two columns that have no name. Name them');
    setField(object, name, cell);
  }
  return object;
}
