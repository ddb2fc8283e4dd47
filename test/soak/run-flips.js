// The long form of the test of flipped bits and damaged sectors:
//   npm run test:flips [-- --cases N --seed N]
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { startProcess } = require('../support/actor');
const { readCounts } = require('./options');

/** Each batch has a heap and a process of its own. */
const CASES_PER_BATCH = 200;
const PROCESSES = 2;

async function main() {
  const { cases, seed } = readCounts({ cases: 10_000 });
  const root = mkdtempSync(join(tmpdir(), 'everheap-flips-'));
  console.log(`Seed ${seed}. After a failure the heaps stay in ${root}`);
  const totals = {};
  let begun = 0;
  async function runBatches() {
    while (begun < cases) {
      const batch = { seed: seed + begun, cases: Math.min(CASES_PER_BATCH, cases - begun) };
      begun += batch.cases;
      const folder = mkdtempSync(join(root, 'batch-'));
      const tallies = await startProcess(require.resolve('./flips'), 'flip', { folder, ...batch }).result();
      for (const [damage, tally] of Object.entries(tallies)) {
        const total = (totals[damage] ??= {});
        for (const [name, count] of Object.entries(tally)) {
          total[name] = name.startsWith('most') ? Math.max(total[name] ?? 0, count) : (total[name] ?? 0) + count;
        }
      }
    }
  }
  await Promise.all(Array.from({ length: PROCESSES }, runBatches));
  console.table(totals);
  rmSync(root, { recursive: true });
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
