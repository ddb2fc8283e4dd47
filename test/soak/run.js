// The long form of the tests of sharing: npm run test:soak [-- --kills N --seed N]
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { parseArgs } = require('node:util');
const { killTellers, WAYS } = require('./kills');

/** How the kills of each way are shared out. */
const SHARES = { periodic: 0.6, commit: 0.2, process: 0.2 };

function readOptions() {
  const options = {
    kills: { type: 'string', default: '1000' },
    seed: { type: 'string', default: process.env.SEED ?? String(Math.floor(Math.random() * 2 ** 31)) },
  };
  const entries = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
    if (!/^\d+$/.test(text)) throw new RangeError(`--${name} must be a whole number, not ${text}`);
    return [name, Number(text)];
  });
  return Object.fromEntries(entries);
}

async function timed(label, run) {
  const start = Date.now();
  const outcome = await run();
  console.log(`ok  ${label}: ${outcome}, ${Math.round((Date.now() - start) / 1000)} s`);
}

async function soak(folder, { kills: killsEach, seed }) {
  let heaps = 0;
  for (const [name, way] of Object.entries(WAYS)) {
    if (way.isMissing?.()) {
      console.log(`skipped  ${name}: not possible here`);
      continue;
    }
    for (const [durability, share] of Object.entries(SHARES)) {
      const kills = Math.ceil(killsEach * share);
      const path = join(folder, `${++heaps}.heap`);
      await timed(`${name}, ${durability}`, async () => {
        const transfers = await killTellers({ path, durability, way, kills, seed: seed + heaps });
        return `${kills} deaths, ${transfers} commits`;
      });
    }
  }
}

async function main() {
  const options = readOptions();
  const folder = mkdtempSync(join(tmpdir(), 'everheap-soak-'));
  console.log(`Seed ${options.seed}. After a failure the heaps stay in ${folder}`);
  await soak(folder, options);
  rmSync(folder, { recursive: true });
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
