const { EverheapLevel } = require('../../dist/adapters/level');

/** Adds a key to its own sublevel, and counts it in the same batch, until it is killed. */
async function write({ path, name }, { say }) {
  const db = new EverheapLevel(path);
  const sublevel = db.sublevel(name);
  for (let count = 1; ; count++) {
    await db.batch([
      { type: 'put', sublevel, key: `${count}`, value: '' },
      { type: 'put', key: `last of ${name}`, value: `${count}` },
    ]);
    if (count === 100) say('written');
  }
}

module.exports = { write };
