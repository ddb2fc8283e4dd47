// Finds the delimiter and the header of a table. The header is the row that has the key's column, which is how it is
// told from a title above it.
import { quote } from '../../inspect';
import { BadInput } from '../bad-input';
import { hintFor, listed } from '../hints';
import { newlineOf, recordsOf, type CsvRecord, type Dialect } from './records';

const DELIMITERS = [',', ';', '\t'];
const SEP_LINE = /^\ufeff?"?sep=([^"\r\n])"?[,;\t]*(?:[\r\n]|$)/i;
const SAMPLED_ROWS = 100;

export interface Header extends CsvRecord {
  dialect: Dialect;
  keyColumn: number;
  /** How many cells a row may have. Some programs end each row with a delimiter, and the header without one. */
  width: number;
  /** How many rows above it hold a title. */
  titleRows: number;
}

/** The first rows that are not empty, as one delimiter splits them, up to any fault. */
interface Sample {
  dialect: Dialect;
  rows: CsvRecord[];
  fault?: BadInput;
}

interface Reading extends Sample {
  /** Which of the rows is the header. */
  at: number;
}

const isBlank = (cell: string): boolean => cell.trim() === '';
const filledIn = ({ cells }: CsvRecord): number => cells.filter((cell) => !isBlank(cell)).length;
const folded = (name: string): string => name.trim().normalize().toLowerCase();
/** In prose a space follows each comma or semicolon. In a saved table none does. */
const isProse = ({ cells }: CsvRecord): boolean => cells.length > 1 && cells.slice(1).every((cell) => cell[0] === ' ');

const hasColumn = ({ cells }: CsvRecord, key: string): boolean => cells.some((cell) => folded(cell) === folded(key));

/** A byte-order mark in the middle of a file keeps the parser from seeing the quotes of the cell after it. */
export function asName(cell = ''): string {
  return cell.replace(/^\ufeff"(.*)"$/, '$1').trim();
}

export function isEmptyRow(cells: string[]): boolean {
  return cells.every(isBlank);
}

/** Files that were joined have their `sep=` line again. */
export function isSepRow(cells: string[]): boolean {
  return /^\ufeff?"?sep=.?"?$/is.test(cells[0]) && isEmptyRow(cells.slice(1));
}

function sampleOf(texts: Iterator<string, undefined>, dialect: Dialect, firstLine: number): Sample {
  const rows = [];
  try {
    for (const record of recordsOf(texts, dialect)) {
      if (record.line >= firstLine && !isEmptyRow(record.cells) && rows.push(record) === SAMPLED_ROWS) break;
    }
  } catch (error) {
    if (!(error instanceof BadInput)) throw error;
    return { dialect, rows, fault: error };
  }
  return { dialect, rows };
}

/** A title may be nothing but the key's name. It is then the only cell in its row, and the header has more. */
function readingOf(sample: Sample, key: string): Reading[] {
  const candidates = sample.rows.filter((row) => hasColumn(row, key));
  const header = candidates.find((row) => filledIn(row) > 1) ?? candidates[0];
  return header ? [{ ...sample, at: sample.rows.indexOf(header) }] : [];
}

function noHeader(samples: Sample[], key: string | undefined): BadInput {
  // A fault that stops every delimiter may have hidden the header. The one that came furthest is the likeliest.
  if (samples.every(({ fault }) => fault))
    return samples.map(({ fault }) => fault!).sort((a, b) => b.line! - a.line!)[0];
  const rows = samples.flatMap((sample) => sample.rows.slice(0, 10));
  const { cells, line } = rows.reduce((best, row) => (filledIn(row) > filledIn(best) ? row : best));
  const names = cells.map((cell) => cell.trim()).filter(Boolean);
  const columns = `The columns seem to be ${listed(names)}`;
  if (key === undefined) return new BadInput(`name the column of the keys with --key. ${columns}`, line);
  const advice = /[|:]/.test(names[0]) && names.length === 1 ? '. If that is several, add --delimiter' : '';
  const hint = hintFor(key, names, columns + advice);
  return new BadInput(`no row near the top is a header with the column ${quote(key)}. ${hint}`, line);
}

function twoHeaders(key: string, first: CsvRecord, second: CsvRecord, advice: string): BadInput {
  const cause = `the header is ambiguous: ${quote(key)} is on this line, and on line ${second.line}`;
  return new BadInput(`${cause}. ${advice}`, first.line);
}

/** A wrong delimiter may find the key's name in a row of data. The earlier header wins only if all rows fit it. */
function bestOf(readings: Reading[], key: string): Reading {
  const headerOf = ({ rows, at }: Reading): CsvRecord => rows[at];
  const widthOf = (reading: Reading): number => headerOf(reading).cells.length;
  const widestFirst = readings.toSorted((a, b) => widthOf(b) - widthOf(a));
  const tables = widestFirst.filter((reading) => filledIn(headerOf(reading)) > 1);
  const [first = widestFirst[0], ...others] = tables.sort((a, b) => headerOf(a).line - headerOf(b).line);
  const later = others.find((other) => headerOf(other).line > headerOf(first).line);
  if (!later || first.rows.slice(first.at).every(({ cells }) => cells.length === widthOf(first))) return first;
  throw twoHeaders(key, headerOf(first), headerOf(later), 'Choose the delimiter with --delimiter');
}

/** Another delimiter is as good if it makes a table of the same lines that is as wide, and has no ragged row. */
function refuseRival({ dialect, rows, at }: Reading, samples: Sample[]): void {
  const header = rows[at];
  if (header.cells.length === 1 || dialect.delimiter === '\t') return;
  const rival = samples.find((other) => {
    const table = other.rows.filter(({ line }) => line >= header.line);
    if (other.dialect === dialect || other.fault || table.length === 0 || isProse(table[0])) return false;
    return table.every(({ cells }) => cells.length === table[0].cells.length && cells.length >= header.cells.length);
  });
  if (!rival) return;
  const both = `${quote(dialect.delimiter)} and ${quote(rival.dialect.delimiter)}`;
  throw new BadInput(`the delimiter is ambiguous, since ${both} both fit. Choose one with --delimiter`, header.line);
}

/** A cell of the data may happen to equal the key's name. The rows before it must not be dropped as a title. */
function refuseTableAbove({ rows, at }: Reading, key: string): void {
  const header = rows[at];
  let top = at;
  while (top > 0 && rows[top - 1].nextLine === rows[top].line) top--;
  const isAsWide = (row: CsvRecord): boolean => filledIn(row) >= filledIn(header) && (isProse(header) || !isProse(row));
  if (!rows.slice(top, at).some(isAsWide) || (filledIn(header) === 1 && at === 1)) return;
  const first = rows.find(isAsWide)!;
  const cause = `the header is ambiguous: ${quote(key)} is on this line, but the table seems to begin on line ${first.line}`;
  throw new BadInput(`${cause}. Give --key one of ${listed(first.cells)}, or remove the lines above`, header.line);
}

/** A note such as `Sorted by,ID` has the key's name too. A second header after an empty row shows that it may be one. */
function refuseHeaderBelow({ rows, at }: Reading, key: string): void {
  const header = rows[at];
  const next = rows.find((row, index) => index > at && rows[index - 1].nextLine < row.line);
  if (!next || !hasColumn(next, key) || filledIn(next) < filledIn(header) || filledIn(header) === 1) return;
  if (next.cells.every((cell, column) => asName(cell) === asName(header.cells[column]))) return;
  throw twoHeaders(key, header, next, 'Remove the lines above the real header');
}

function refuseDuplicates({ cells, line }: CsvRecord): void {
  const columns = new Map<string, number>();
  for (const [index, name] of cells.entries()) {
    if (name !== '' && columns.has(name)) {
      const both = `columns ${columns.get(name)! + 1} and ${index + 1}`;
      throw new BadInput(`${both} have the same name, ${quote(name)}. Rename one`, line);
    }
    columns.set(name, index);
  }
}

function keyColumnOf({ cells, line }: CsvRecord, key: string): number {
  const matches = cells.includes(key) ? [key] : cells.filter((name) => folded(name) === folded(key));
  if (matches.length === 1) return cells.indexOf(matches[0]);
  throw new BadInput(`--key ${quote(key)} is ambiguous. Give it exactly, as one of ${listed(matches)}`, line);
}

function headerFrom({ dialect, rows, at }: Reading, key: string): Header {
  const header = { ...rows[at], cells: rows[at].cells.map((cell) => cell.trim()) };
  refuseDuplicates(header);
  const narrowest = Math.min(...rows.slice(at + 1).map(({ cells }) => cells.length));
  const width = Math.max(header.cells.length, narrowest === Infinity ? 0 : narrowest);
  return { ...header, dialect, keyColumn: keyColumnOf(header, key), width, titleRows: at };
}

/** `texts` reads the input from its start, which is `start`. Undefined if the input has nothing in it. */
export function findHeader(
  texts: () => Iterator<string, undefined>,
  start: string,
  { key, delimiter }: { key?: string; delimiter?: string },
): Header | undefined {
  const declared = SEP_LINE.exec(start)?.[1];
  const known = delimiter ?? declared;
  const delimiters = known ? [known] : DELIMITERS;
  const newline = newlineOf(start, delimiters.join(''));
  const samples = delimiters.map((each) => sampleOf(texts(), { delimiter: each, newline }, declared ? 2 : 1));
  if (samples.some(({ rows, fault }) => rows.length === 0 && !fault)) return undefined;
  const readings = key === undefined ? [] : samples.flatMap((sample) => readingOf(sample, key));
  if (key === undefined || readings.length === 0) throw noHeader(samples, key);
  const reading = bestOf(readings, key);
  refuseRival(reading, samples);
  refuseTableAbove(reading, key);
  refuseHeaderBelow(reading, key);
  return headerFrom(reading, key);
}
