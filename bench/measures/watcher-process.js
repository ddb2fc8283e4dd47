// The other process of the watcher rows. It watches until its parent hangs up.

const { openStore } = require('../contenders');

const { role, contender, folder, port, key } = JSON.parse(process.argv[2]);
let changes = 0;
const countChange = () => changes++;

/** The message is the writer's reading of the monotonic clock, which all processes have in common. */
function reportDelay(message) {
  const now = process.hrtime.bigint();
  countChange();
  process.send(Number(now - BigInt(message)));
}

// Each resolves once it is watching.
const ROLES = {
  delays: (store) => store.subscribe(key, reportDelay),
  'other-map': (store) => store.follow(store.heap.map('other').watchAll(), countChange),
  'one-key': (store) => store.subscribe(key, countChange),
  'whole-map': (store) => store.follow(store.map.watchAll(), countChange),
};

async function main() {
  const store = await openStore(contender, folder, { port });
  await ROLES[role](store);
  process.on('message', () => process.send(changes));
  process.on('disconnect', () => store.close());
  process.send('watching');
}

main();
