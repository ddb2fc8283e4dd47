// Recorded traces: files with one key on each line, in the order requested, perhaps gzipped.

const fs = require('node:fs');
const path = require('node:path');
const { gunzipSync } = require('node:zlib');

const NOT_A_TRACE = /^(\.|readme|licen[cs]e)|\.md$/i;
const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);
const LONGEST_KEY = 1000;
const ONE_KEY = new RegExp(`^[^\\s\\p{Cc}\\uFFFD]{1,${LONGEST_KEY}}$`, 'u');

function readText(file) {
  try {
    const bytes = fs.readFileSync(file);
    return (bytes.subarray(0, GZIP_MAGIC.length).equals(GZIP_MAGIC) ? gunzipSync(bytes) : bytes).toString();
  } catch (cause) {
    throw new Error(`The trace ${file} cannot be read: ${cause.message}`, { cause });
  }
}

/** The keys of a trace. Blank lines are skipped. */
function readTrace(file) {
  const lines = readText(file)
    .split('\n')
    .map((line) => line.trim());
  const bad = lines.findIndex((line) => line !== '' && !ONE_KEY.test(line));
  if (bad >= 0) {
    const rule = `UTF-8 text of up to ${LONGEST_KEY} characters, with no spaces`;
    throw new Error(`Line ${bad + 1} of the trace ${file} is not one key (${rule})`);
  }
  const keys = lines.filter((line) => line !== '');
  if (keys.length === 0) throw new Error(`The trace ${file} has no keys`);
  return keys;
}

/** The traces in a folder. Each is read once here, so that a bad one stops the run before it has begun. */
function findTraces(folder) {
  if (!fs.existsSync(folder) || !fs.statSync(folder).isDirectory()) {
    throw new Error(`--traces needs a folder, and ${folder} is not one`);
  }
  const files = fs
    .readdirSync(folder)
    .filter((name) => !NOT_A_TRACE.test(name))
    .sort()
    .map((name) => path.join(folder, name))
    .filter((file) => fs.statSync(file).isFile());
  if (files.length === 0) throw new Error(`There are no traces in ${folder}`);
  for (const file of files) readTrace(file);
  return files.map((file) => ({ file, title: path.basename(file).replace(/(\.txt)?(\.gz)?$/, '') }));
}

module.exports = { findTraces, readTrace };
