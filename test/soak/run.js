// The long form of the tests of kills, damage and leaks:
//   npm run test:soak [-- --kills N --cases N --opens N --seed N]
// There are `kills` deaths of each kind, `cases` damaged heaps, and `opens` handles. 0 leaves a part out.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { fuzz } = require('./fuzz');
const { killTellers, WAYS } = require('./kills');
const { lookForLeaks } = require('./leaks');
const { killWriters } = require('./lone-kills');
const { readCounts } = require('./options');

/** How the kills of each way are shared out. */
const SHARES = { periodic: 0.6, commit: 0.2, process: 0.2 };
const CASES_PER_SEED = 1000;

async function timed(label, run) {
  const start = Date.now();
  const outcome = await run();
  console.log(`ok  ${label}: ${outcome}, ${Math.round((Date.now() - start) / 1000)} s`);
}

async function soakKills(folder, killsEach, seed) {
  let heaps = 0;
  for (const [durability, share] of Object.entries(SHARES)) {
    const kills = Math.ceil(killsEach * share);
    await timed(`SIGKILL of a lone writer, ${durability}`, async () => {
      const path = join(folder, `${++heaps}.heap`);
      return `${kills} deaths, ${await killWriters({ path, durability, kills, seed: seed + heaps })} commits`;
    });
  }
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

async function soak(folder, { kills, cases, opens, seed }) {
  if (kills > 0) await soakKills(folder, kills, seed);
  // A process examines one set of specimens.
  for (let done = 0; done < cases; done += CASES_PER_SEED) {
    const batch = { folder: mkdtempSync(join(folder, 'damage-')), seed: seed + done };
    const count = Math.min(CASES_PER_SEED, cases - done);
    await timed('damage', async () => `${count} heaps, reported in ${await fuzz({ ...batch, cases: count })}`);
  }
  if (opens > 0) {
    await timed('leaks', async () => {
      await lookForLeaks({ folder, opens });
      return `none after ${opens} opens and closes`;
    });
  }
}

async function main() {
  const options = readCounts({ kills: 1000, cases: 5000, opens: 10_000 });
  const folder = mkdtempSync(join(tmpdir(), 'everheap-soak-'));
  console.log(`Seed ${options.seed}. After a failure the heaps stay in ${folder}`);
  await soak(folder, options);
  rmSync(folder, { recursive: true });
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
