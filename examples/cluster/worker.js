const { once } = require('node:events');
const http = require('node:http');
const { Heap } = require('everheap');
const { rateLimit } = require('./rate-limit');
const { Refusal, route } = require('./routes');

function answerTo(error) {
  if (error instanceof Refusal) return { status: error.status, headers: error.headers, body: `${error.message}\n` };
  // The message names a file on this machine, so it is for the log alone.
  console.error(error.message);
  return { status: ['HEAP_FULL', 'HEAP_NO_SPACE'].includes(error.code) ? 507 : 500 };
}

/** One worker. Each opens the same file, and that is all that sharing takes. */
async function serve(settings) {
  const heap = Heap.open(settings.file);
  const values = heap.map('values');
  const waitOf = rateLimit(heap, settings);

  async function handle(request) {
    const wait = waitOf(request.socket.remoteAddress ?? 'gone');
    if (wait > 0) throw new Refusal(429, 'Too many requests', { 'retry-after': Math.ceil(wait / 1000) });
    return route(values, request);
  }

  const server = http.createServer(async (request, response) => {
    const { status, headers, body } = await handle(request).catch(answerTo);
    // Once the server is closing, a client that keeps its connection busy must not keep the worker alive.
    if (!server.listening) response.setHeader('connection', 'close');
    response.writeHead(status, { ...headers, 'x-worker': process.pid }).end(body);
  });
  server.on('close', () => heap.close());
  // Ctrl-C reaches every process. The primary then closes this server, which lets its requests finish.
  process.on('SIGINT', () => {});
  await once(server.listen(settings.port, settings.host), 'listening');
}

module.exports = { serve };
