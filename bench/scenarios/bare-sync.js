// What one sync costs on this disk: the floor under any durable commit.

const fs = require('node:fs');
const path = require('node:path');
const { timeChunks } = require('../measures/clock');

const RECORD = Buffer.alloc(128, 1);
const PAGE = Buffer.alloc(4096);
const PAGES = 1024;
const BUDGET_MS = 700;

async function run(job) {
  const fd = fs.openSync(path.join(job.folder, 'log'), 'w');
  // Written ahead, so that no sync has metadata to write; and by the page, so that none writes a larger unit.
  for (let page = 0; page < PAGES; page++) fs.writeSync(fd, PAGE);
  fs.fsyncSync(fd);
  const { ns } = await timeChunks({ count: (PAGES * PAGE.length) / RECORD.length, budgetMs: BUDGET_MS }, (from, to) => {
    for (let i = from; i < to; i++) {
      fs.writeSync(fd, RECORD, 0, RECORD.length, i * RECORD.length);
      fs.fdatasyncSync(fd);
    }
  });
  fs.closeSync(fd);
  job.report('durable', ns);
}

module.exports = { run };
