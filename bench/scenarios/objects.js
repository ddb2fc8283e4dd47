const { openStore } = require('../contenders');
const { timeGets } = require('../measures/reading');
const { timeLoad } = require('../measures/writing');
const { OBJECT } = require('../workload/data');

async function run(job) {
  const store = await openStore(job.contender, job.folder, OBJECT.options);
  if (store.count() === 0) {
    await timeLoad(store, OBJECT, job.entries);
    await store.flush?.();
  }
  // A store kept from an earlier round has yet to map its pages, which a load would have done.
  store.scan(() => {});
  job.report('get-object', await timeGets(store, OBJECT, job.entries));
  await store.close();
}

module.exports = { run };
