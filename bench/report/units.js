const threeDigits = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

function scaled(value, units) {
  let step = 0;
  while (step < units.length - 1 && value >= 999.5 * 1000 ** step) step++;
  return `${threeDigits.format(value / 1000 ** step)} ${units[step]}`;
}

const UNITS = {
  time: (ns) => scaled(ns, ['ns', 'µs', 'ms', 's']),
  bytes: (bytes) => scaled(bytes, ['B', 'kB', 'MB', 'GB']),
  wholeBytes: (bytes) => `${Math.round(bytes).toLocaleString('en-US').replace('-0', '0')} B`,
  rate: (perSecond) => `${threeDigits.format(perSecond)}/s`,
  ratio: (ratio) => `${threeDigits.format(ratio)}×`,
  percent: (share) => `${(100 * share).toFixed(2)}%`,
  points: (share) => `${share < 0 ? '−' : '+'}${Math.abs(100 * share).toFixed(2)}`,
  count: (count) => (count >= 1e6 ? `${count / 1e6} million` : count.toLocaleString('en-US')),
};

module.exports = { UNITS };
