const { ClassicLevel } = require('classic-level');
const { storeOver } = require('./abstract-level');

const MIB = 2 ** 20;
// The values are random text, so compression would cost time and save nothing.
const TUNING = { cacheSize: 512 * MIB, writeBufferSize: 64 * MIB, compression: false };

async function openLevel(folder) {
  const db = new ClassicLevel(folder, TUNING);
  await db.open();
  return db;
}

async function open(folder, options) {
  return storeOver(await openLevel(folder), options);
}

module.exports = { open, openLevel };
