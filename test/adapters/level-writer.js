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

/** Opens each path at a time that other processes keep to as well, and says which databases it has created. */
async function create({ paths, startAt }, { say }) {
  const created = [];
  for (const [round, path] of paths.entries()) {
    while (Date.now() < startAt + round * 50);
    const db = new EverheapLevel(path, { errorIfExists: true });
    try {
      await db.open();
      created.push(path);
    } catch (error) {
      if (!/exists already/.test(error.cause.message)) throw error;
    }
    await db.close();
  }
  say(created);
}

module.exports = { create, write };
