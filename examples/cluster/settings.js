const { availableParallelism } = require('node:os');
const { parseArgs } = require('node:util');

const USAGE =
  'Usage: node examples/cluster/server.js FILE [--host HOST] [--port N] [--workers N] [--limit N] [--window MS]';

const OPTIONS = {
  host: { type: 'string', default: '127.0.0.1' },
  port: { type: 'string', default: '8080' },
  workers: { type: 'string', default: String(availableParallelism()) },
  limit: { type: 'string', default: '1000' },
  window: { type: 'string', default: '60000' },
};

function readSettings(args) {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  if (positionals.length !== 1) throw new Error(USAGE);

  function wholeNumber(name, least) {
    if (/^\d+$/.test(values[name]) && Number(values[name]) >= least) return Number(values[name]);
    throw new Error(`--${name} must be a whole number, ${least} or more, not "${values[name]}"`);
  }

  return {
    file: positionals[0],
    host: values.host,
    port: wholeNumber('port', 0),
    workers: wholeNumber('workers', 1),
    limit: wholeNumber('limit', 1),
    window: wholeNumber('window', 1),
  };
}

module.exports = { readSettings };
