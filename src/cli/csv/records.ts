// Splits CSV into records. Papa Parse does the parsing, and this file feeds it and counts the lines.
import { parse } from 'papaparse';
import { BadInput } from '../bad-input';

/** This is what bounds the memory if a quote is never closed. */
const LONGEST_RECORD = 32 * 1024 * 1024;
const BYTE_ORDER_MARKS = /^\ufeff+/;
/** CRs before an LF are part of one line break. Any other CR is a line break of its own. */
const LINE_BREAKS = /\r+\n?|\n/g;
/** For each line ending, a break of the other sort with text after it. */
const FOREIGN_BREAK = { '\n': /\r[^\r\n]/, '\r': /\n[^\r\n]/ };
const ENDS_IN_QUOTED_BREAK = /[\r\n]"\s*$/;

const UNCLOSED = 'a cell begins with a quote that is never closed. Put it all in quotes, and double each quote inside';
const MISQUOTED = 'a cell goes on after its closing quote. Put it all in quotes, and double each quote inside';

export interface CsvRecord {
  cells: string[];
  /** The line on which it begins. */
  line: number;
  /** The line on which the next record begins. */
  nextLine: number;
}

export interface Dialect {
  delimiter: string;
  /** A line that ends in CRLF counts as one that ends in LF, so a file may mix the two. */
  newline: '\n' | '\r';
}

/** The text with its quoted cells emptied. A quote in the middle of a cell, as in 5" nail, opens nothing. */
function withoutQuotedCells(text: string, delimiters: string): string {
  const [first, ...pieces] = text.split('"');
  const kept = [first];
  let [before, isInside, hasJustClosed] = [first, false, true];
  for (const piece of pieces) {
    const opens: boolean =
      !isInside && (before === '' ? hasJustClosed : `\r\n\ufeff${delimiters}`.includes(before.at(-1)!));
    [before, hasJustClosed, isInside] = [piece, isInside, opens];
    if (!opens) kept.push(piece);
  }
  return kept.join('"');
}

/** Some spreadsheets on the Mac end their lines with CR alone. */
export function newlineOf(start: string, delimiters: string): Dialect['newline'] {
  const firstBreak = withoutQuotedCells(start, delimiters).match(LINE_BREAKS)?.[0];
  return firstBreak?.endsWith('\r') ? '\r' : '\n';
}

function countBreaks(text: string): number {
  const breaks: string[] = text.match(LINE_BREAKS) ?? [];
  return breaks.reduce((count, run) => count + (run.endsWith('\n') ? 1 : run.length), 0);
}

interface Parsed {
  cells: string[];
  source: string;
  fault?: string;
}

function parseAll(text: string, dialect: Dialect): Parsed[] {
  const records: Parsed[] = [];
  // The parser would drop a byte-order mark at the start of the piece, and its cursor would then be off by one.
  const padded = dialect.newline + text;
  let start = 0;
  parse<string[]>(padded, {
    ...dialect,
    step({ data, errors, meta }) {
      records.push({ cells: data, source: padded.slice(start, meta.cursor), fault: errors[0]?.code });
      start = meta.cursor;
    },
  });
  return records.slice(1);
}

function cellsOf({ cells, source, fault }: Parsed, line: number, { newline, delimiter }: Dialect): string[] {
  if (fault) throw new BadInput(fault === 'MissingQuotes' ? UNCLOSED : MISQUOTED, line);
  if (source[0] === '\n' && source.trim() !== '') {
    throw new BadInput('this line ends in CRLF, and those before it end in CR. Save the file again', line - 1);
  }
  const foreign = FOREIGN_BREAK[newline];
  if (foreign.test(source) && foreign.test(withoutQuotedCells(source, delimiter))) {
    throw new BadInput('some lines end in CR and others in LF or CRLF. Save the file again', line);
  }
  const last = cells[cells.length - 1];
  let end = last.length;
  while (last[end - 1] === '\r' || last[end - 1] === '\n') end--;
  if (end < last.length && !ENDS_IN_QUOTED_BREAK.test(source)) cells[cells.length - 1] = last.slice(0, end);
  return cells;
}

/** Yields each record, empty ones too, and holds only those of one piece of the text. */
export function* recordsOf(texts: Iterator<string, undefined>, dialect: Dialect): Generator<CsvRecord> {
  let pending = '';
  let line = 1;
  let unfinishedLength = 0;
  for (let isLast = false; !isLast;) {
    try {
      const { done = false, value = '' } = texts.next();
      isLast = done;
      pending += line === 1 && pending === '' ? value.replace(BYTE_ORDER_MARKS, '') : value;
    } catch (error) {
      throw error instanceof BadInput ? new BadInput(error.message, line + countBreaks(pending)) : error;
    }
    // A long record is parsed again only when the text has doubled, which keeps the time linear.
    if (!isLast && pending.length < Math.min(2 * unfinishedLength, LONGEST_RECORD)) continue;
    const wholeLines = isLast ? pending : pending.slice(0, pending.lastIndexOf(dialect.newline) + 1);
    let used = 0;
    for (const record of parseAll(wholeLines, dialect)) {
      if (record.source === '' || (record.fault === 'MissingQuotes' && !isLast)) break;
      const nextLine = line + (record.source.includes('"') ? countBreaks(record.source) : 1);
      yield { cells: cellsOf(record, line, dialect), line, nextLine };
      line = nextLine;
      used += record.source.length;
    }
    pending = pending.slice(used);
    unfinishedLength = pending.length;
    if (unfinishedLength > LONGEST_RECORD) {
      throw new BadInput('this row is longer than 32 MiB. Look for a quote that is never closed', line);
    }
  }
}
