// Runs one scenario for one contender, and sends each figure to the parent.

const PEER_BUDGET_MS = 600;

const { module: scenario, contender, folder, entries, traces, port, device, figures } = JSON.parse(process.argv[2]);

const job = {
  contender,
  folder,
  entries,
  traces,
  // Of the server that has been started for this job, if the contender has one.
  port,
  // The loop device under the folder, if the scenario needs a volume.
  device,
  // everheap always does the full count of writes, so that its checkpoints are included.
  budgetMs: contender === 'everheap' ? Infinity : PEER_BUDGET_MS,
  wants: (...names) => names.some((name) => figures.includes(name)),
  /** A scenario may report what it learns on the way; only what was asked for is passed on. */
  report(figure, value) {
    if (figures.includes(figure) && Number.isFinite(value)) process.send({ figure, value });
  },
};

require(`../scenarios/${scenario}`).run(job);
