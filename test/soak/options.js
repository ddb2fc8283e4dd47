const { parseArgs } = require('node:util');

/** Reads flags that are whole numbers: those with these defaults, and `--seed`. */
function readCounts(defaults) {
  const all = { ...defaults, seed: process.env.SEED ?? Math.floor(Math.random() * 2 ** 31) };
  const options = Object.entries(all).map(([name, value]) => [name, { type: 'string', default: String(value) }]);
  const entries = Object.entries(parseArgs({ options: Object.fromEntries(options) }).values).map(([name, text]) => {
    if (!/^\d+$/.test(text)) throw new RangeError(`--${name} must be a whole number, not ${text}`);
    return [name, Number(text)];
  });
  return Object.fromEntries(entries);
}

module.exports = { readCounts };
