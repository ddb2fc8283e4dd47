import { counted } from '../../common/text';
import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { findHeader, isEmptyRow, type Header } from '../csv/header';
import { recordsOf } from '../csv/records';
import { setField } from '../json/parser';
import type { JsonObject } from '../json/tags';
import { PLAIN, type Row } from '../transfer/rows';
import type { InputOptions, Reader, Texts } from './reader';

function tooManyCells(cells: string[], named: number, delimiter: string): BadInput {
  const counts = `it has ${cells.length}, and the header has ${named}`;
  return new BadInput(`the row has too many cells: ${counts}. Put a cell that holds ${quote(delimiter)} in quotes`);
}

/** A byte-order mark in the middle of a file keeps the parser from seeing the quotes of the cell after it. */
const asName = (cell = ''): string => cell.replace(/^\ufeff"(.*)"$/, '$1').trim();

/** Files that were joined have the header again. In a single column, it cannot be told from a key. */
function repeatsHeader(cells: string[], header: Header): boolean {
  return header.cells.length > 1 && header.cells.every((name, column) => asName(cells[column]) === name);
}

/** Each row of a table becomes an object of strings, under the text of its key's cell. */
export class CsvReader implements Reader {
  line = 1;
  private titleRows = 0;
  private repeatedHeaders = 0;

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
      if (line <= header.line || isEmptyRow(cells)) continue;
      this.line = line;
      if (cells.length > header.width || (cells.length > names.length && !isEmptyRow(cells.slice(names.length)))) {
        throw tooManyCells(cells, names.length, header.dialect.delimiter);
      }
      const key = cells[header.keyColumn] ?? '';
      if (key.trim() === '') throw new BadInput(`the row has no key in the column ${quote(names[header.keyColumn])}`);
      if (repeatsHeader(cells, header)) this.repeatedHeaders++;
      else yield { shape: PLAIN, entry: { key, value: objectFrom(names, cells) } };
    }
  }

  omissions(): string[] {
    return [
      ...(this.titleRows > 0 ? [`${counted(this.titleRows, 'row')} above the header`] : []),
      ...(this.repeatedHeaders > 0 ? [`${counted(this.repeatedHeaders, 'repeat')} of the header`] : []),
    ];
  }

  hint(): undefined {
    return undefined;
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
