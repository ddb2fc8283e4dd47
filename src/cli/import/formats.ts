// Tells CSV from JSON, and makes the reader.
import { BadInput } from '../bad-input';
import { CsvReader } from './csv-reader';
import { decode } from './decode';
import { JsonReader } from './json-reader';
import type { InputOptions, Reader, Texts } from './reader';

/** JSON is read as JSON whatever its file is called. A table's title may begin with a bracket, but not like this. */
const SURELY_JSON = /^\s*(\{\s*["}]|\[\s*[{\]])/;
const MAYBE_JSON = /^\s*([{[]|\/[/*]|```|$)/;

/** The first piece of the text. If that cannot be decoded, the reader will say so. */
function startOf(texts: Texts): string {
  try {
    return texts().next().value ?? '';
  } catch (error) {
    if (error instanceof BadInput) return '';
    throw error;
  }
}

function isCsv(name: string, start: string, { format, at, form, delimiter, key }: InputOptions): boolean {
  if (format) return format === 'csv' || format === 'tsv';
  if (delimiter !== undefined) return true;
  if (at !== undefined || form || SURELY_JSON.test(start) || /\.(jsonl?|ndjson)$/i.test(name)) return false;
  if (/\.(csv|tsv|tab)$/i.test(name)) return true;
  return !MAYBE_JSON.test(start) && (key !== undefined || /^[^\r\n]*[,;\t]/.test(start));
}

/** `chunks` reads the input from its start, and may be called several times. */
export function readerFor(name: string, chunks: () => Iterable<Buffer>, options: InputOptions): Reader {
  const texts: Texts = () => decode(chunks(), options.encoding);
  const start = startOf(texts);
  if (!isCsv(name, start, options)) {
    if (options.delimiter !== undefined) throw new Error('--delimiter is for CSV, and not for JSON');
    return new JsonReader(texts, options);
  }
  if (options.at !== undefined || options.form) throw new Error('--at and --form are for JSON, and not for CSV');
  return new CsvReader(texts, start, options.format === 'tsv' ? { delimiter: '\t', ...options } : options);
}

/** The error, with the place in the input at which it came. */
export function located(error: unknown, name: string, reader: Reader): Error {
  const line = (error instanceof BadInput && error.line) || reader.line;
  const reached = reader.reached > line ? ` (found on line ${reader.reached})` : '';
  return new Error(`${name}, line ${line}: ${(error as Error).message}${reached}`, { cause: error });
}
