const { isUtf8 } = require('node:buffer');

const LF = 0x0a;
const CR = 0x0d;
const ENCODING_OF_MARK = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };

/** Text that starts with a byte-order mark, as UTF-8 without it. Anything else stays as it is. */
function unmarked(bytes) {
  const start = bytes.toString('hex', 0, 3);
  const mark = Object.keys(ENCODING_OF_MARK).find((candidate) => start.startsWith(candidate));
  if (!mark) return bytes;
  if (ENCODING_OF_MARK[mark] === 'utf-8') return bytes.subarray(3);
  try {
    return Buffer.from(new TextDecoder(ENCODING_OF_MARK[mark], { fatal: true }).decode(bytes));
  } catch {
    return bytes;
  }
}

/** The lines of a file, which end at LF, CRLF or CR. One that is not UTF-8 is a Buffer: its code page is unknown. */
function* linesOf(contents) {
  const bytes = unmarked(contents);
  for (let start = 0, end = 0; start < bytes.length; start = ++end) {
    while (end < bytes.length && bytes[end] !== LF && bytes[end] !== CR) end++;
    const line = bytes.subarray(start, end);
    yield isUtf8(line) ? line.toString() : line;
    if (bytes[end] === CR && bytes[end + 1] === LF) end++;
  }
}

module.exports = { linesOf };
