import { located, readerFor } from '../../src/cli/import/formats';

export const utf16 = (text) => Buffer.from(text, 'utf16le');

/** Reads an input that is named `in`, in chunks of this size, as an import does. */
export function read(input, options = {}, chunkSize = 5) {
  const bytes = Buffer.from(input);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkSize) chunks.push(bytes.subarray(at, at + chunkSize));
  const reader = readerFor('in', () => chunks, { format: 'json', ...options });
  try {
    return { entries: Array.from(reader.rows(), ({ entry }) => entry), reader };
  } catch (error) {
    throw located(error, 'in', reader);
  }
}

export const entriesOf = (...args) => read(...args).entries;
export const pairsOf = (...args) => entriesOf(...args).map(({ key, value }) => [key, value]);
