// An HTTP key-value service whose workers share one heap. Kill any of them: no write that it acknowledged is lost.
const cluster = require('node:cluster');
const { readSettings } = require('./settings');
const { serve } = require('./worker');

/** Keeps the workers running until it is told to stop. It never opens the heap. */
function supervise({ workers, host }) {
  const hasListened = new WeakSet();
  let isStopping = false;

  function stop() {
    if (isStopping) return;
    isStopping = true;
    cluster.disconnect();
  }

  cluster.on('listening', (worker, { port }) => {
    hasListened.add(worker);
    console.log(`worker ${worker.process.pid} serves http://${host}:${port}`);
  });
  cluster.on('exit', (worker, status, signal) => {
    if (isStopping) return;
    if (signal || hasListened.has(worker)) {
      console.log(`worker ${worker.process.pid} ended with ${signal ?? status}, and is replaced`);
      start();
    } else {
      // It could not start, and has said why. The next one would fare no better.
      process.exitCode = 1;
      stop();
    }
  });
  process.on('SIGINT', stop).on('SIGTERM', stop);
  for (let started = 0; started < workers; started++) start();
}

/** A message to a worker that has just died fails, and its 'exit' follows. */
function start() {
  cluster.fork().on('error', (error) => console.error(`A worker is out of reach: ${error.message}`));
}

function fail(error) {
  console.error(error.message);
  process.exit(1);
}

async function main() {
  const settings = readSettings(process.argv.slice(2));
  await (cluster.isPrimary ? supervise(settings) : serve(settings));
}

main().catch(fail);
