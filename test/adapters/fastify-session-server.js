const cookie = require('@fastify/cookie');
const session = require('@fastify/session');
const fastify = require('fastify');
const { EverheapStore } = require('../../dist/adapters/session');

function appOn(store, cookieOptions) {
  const options = { secret: 's'.repeat(32), cookie: { secure: false, ...cookieOptions }, saveUninitialized: false };
  return fastify()
    .register(cookie)
    .register(session, { ...options, store })
    .get('/visit', async (request) => (request.session.visits = (request.session.visits ?? 0) + 1))
    .get('/look', async (request) => request.session.visits ?? 0)
    .get('/sign-in', async (request) => (await request.session.regenerate(['visits']), request.session.visits))
    .get('/leave', async (request) => (await request.session.destroy(), 0));
}

/** Gives its address, and serves until it is killed. */
function serve({ path }) {
  return appOn(new EverheapStore(path), { maxAge: 3_600_000 }).listen({ host: '127.0.0.1', port: 0 });
}

module.exports = { appOn, serve };
