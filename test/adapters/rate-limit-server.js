const { once } = require('node:events');
const express = require('express');
const { rateLimit } = require('express-rate-limit');
const { EverheapRateLimitStore } = require('../../dist/adapters/rate-limit');

const HOUR = 3_600_000;

/** Gives its port, and serves until it is killed. Each answer, allowed or not, is the count that its request got. */
async function serve({ path, limit }) {
  const handler = (request, response) => response.status(429).json(request.rateLimit.used);
  const server = express()
    .use(rateLimit({ store: new EverheapRateLimitStore(path), windowMs: HOUR, limit, handler }))
    .get('/', (request, response) => response.json(request.rateLimit.used))
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server.address().port;
}

/** Counts three requests and takes one back, as fast as it can. */
async function count({ path, rounds }, { say, hear }) {
  const store = new EverheapRateLimitStore(path);
  store.init({ windowMs: HOUR });
  say('ready');
  hear();
  for (let round = 0; round < rounds; round++) {
    for (let request = 0; request < 3; request++) await store.increment('client');
    await store.decrement('client');
  }
  await store.shutdown();
}

module.exports = { count, serve };
