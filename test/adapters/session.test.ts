import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect } from 'chai';
import express from 'express';
import session from 'express-session';
import { EverheapStore } from '../../src/adapters/session';
import { useStoppedClock } from '../support/clock';
import { expectCode, openHeap, tempPath } from '../support/fixture';

const MINUTE = 60_000;
const call = (store, method, ...args) => promisify(store[method]).call(store, ...args);

describe('everheap/session', () => {
  const advance = useStoppedClock();
  const servers = [];

  afterEach(() => {
    for (const server of servers.splice(0)) server.close().closeAllConnections();
  });

  async function serve(store, cookie = {}) {
    const app = express().set('env', 'test');
    app.use(session({ store, cookie, secret: 'test', resave: false, saveUninitialized: false }));
    app.get('/visit', (request, response) =>
      response.json((request.session.visits = (request.session.visits ?? 0) + 1)),
    );
    app.get('/peek', (request, response) => response.json(request.session.visits ?? 0));
    app.get('/leave', (request, response) => request.session.destroy(() => response.json('left')));
    const server = app.listen(0, '127.0.0.1');
    servers.push(server);
    await once(server, 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  }

  /** Keeps its cookie for ever, so only the store can end a session. Gives the status of a request that fails. */
  function browser() {
    let cookie = '';
    return async (url) => {
      const response = await fetch(url, { headers: { cookie } });
      cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
      return response.ok ? response.json() : `status ${response.status}`;
    };
  }

  it('keeps a session for each browser, across a restart, until it is destroyed', async () => {
    const path = tempPath();
    const [ada, bob] = [browser(), browser()];
    const store = new EverheapStore(path);
    const before = await serve(store);
    for (const visitor of [ada, bob, ada]) await visitor(`${before}/visit`);
    store.close();

    const after = await serve(new EverheapStore(openHeap(path)));
    expect([await ada(`${after}/peek`), await bob(`${after}/peek`)]).to.deep.equal([2, 1]);
    await ada(`${after}/leave`);
    expect([await ada(`${after}/peek`), await bob(`${after}/peek`)]).to.deep.equal([0, 1]);
  });

  for (const [what, options, cookie] of [
    ['maxAge', {}, { maxAge: 10 * MINUTE }],
    ['ttl, for a cookie with no expiry', { ttl: 10 * MINUTE }, {}],
  ]) {
    it(`ends a session that was not used for ${what}`, async () => {
      const url = await serve(new EverheapStore(openHeap(), options), cookie);
      const ada = browser();
      await ada(`${url}/visit`);
      for (const [minutes, visits] of [
        [9, 1],
        [9, 1],
        [11, 0],
      ]) {
        advance(minutes * MINUTE);
        expect(await ada(`${url}/peek`)).to.equal(visits);
      }
    });
  }

  it('fails the request, and not the process, when the heap cannot be used', async () => {
    const store = new EverheapStore(tempPath());
    const url = await serve(store);
    const ada = browser();
    await ada(`${url}/visit`);
    store.close();
    expect(await ada(`${url}/peek`)).to.equal('status 500');
  });

  it('does not let a touch undo a save or a destroy', async () => {
    const store = new EverheapStore(openHeap());
    await call(store, 'set', 'id', { cookie: {}, cart: 'new' });
    await call(store, 'touch', 'id', { cookie: { path: '/' }, cart: 'old' });
    expect(await call(store, 'get', 'id')).to.deep.equal({ cookie: { path: '/' }, cart: 'new' });
    await call(store, 'destroy', 'id');
    await call(store, 'touch', 'id', { cookie: {}, cart: 'old' });
    expect(await call(store, 'get', 'id')).to.equal(null);
  });

  it('lists, counts and clears only its own live sessions', async () => {
    const heap = openHeap();
    const [store, other] = [new EverheapStore(heap), new EverheapStore(heap, { map: 'admins' })];
    await call(other, 'set', 'root', { cookie: {} });
    await call(store, 'set', '__proto__', { cookie: {} });
    await call(store, 'set', 'past', { cookie: {} });
    await call(store, 'set', 'past', { cookie: { expires: new Date(0) } });
    await call(store, 'set', 'brief', { cookie: { expires: new Date(Date.now() + MINUTE).toISOString() } });
    expect(await call(store, 'length')).to.equal(2);
    advance(2 * MINUTE);
    expect(await call(store, 'length')).to.equal(1);
    expect(Object.entries(await call(store, 'all'))).to.deep.equal([['__proto__', { cookie: {} }]]);
    await call(store, 'clear');
    expect([await call(store, 'length'), await call(other, 'length')]).to.deep.equal([0, 1]);
  });

  it('closes a heap that it opened, also when it fails to start, and no other', () => {
    const path = tempPath();
    const heap = openHeap(path);
    heap.bind('taken', heap.malloc(1));
    new EverheapStore(heap).close();
    new EverheapStore(path).close();
    expectCode('HEAP_WRONG_TYPE', () => new EverheapStore(path, { map: 'taken' }));
    expect(heap.refCount).to.equal(1);
  });

  it('refuses bad options', () => {
    expect(() => new EverheapStore(tempPath(), { ttl: '1h' })).to.throw(TypeError, /ttl/);
    expect(() => new EverheapStore(tempPath(), { ttl: 0 })).to.throw(RangeError, /ttl/);
    expect(() => new EverheapStore(tempPath(), { prefix: 'a' })).to.throw(TypeError, /prefix/);
  });

  it('goes on after its map was dropped', async () => {
    const store = new EverheapStore(openHeap());
    await call(store, 'set', 'old', { cookie: {} });
    store.heap.drop('sessions');
    await call(store, 'touch', 'old', { cookie: {} });
    store.heap.drop('sessions');
    await call(store, 'set', 'new', { cookie: {} });
    expect(await call(store, 'all')).to.have.all.keys('new');
  });

  it('goes by maxAge where a cookie has no date, and refuses one that is no time', async () => {
    const store = new EverheapStore(openHeap());
    await call(store, 'set', 'id', { cookie: { maxAge: MINUTE } });
    expect(store.heap.map('sessions').expiresAt('id')).to.equal(Date.now() + MINUTE);
    const failure = (session) => call(store, 'set', 'id', session).catch(String);
    expect(await failure({ cookie: { expires: 'soon' } })).to.match(/^RangeError.*cookie/);
    expect(await failure(null)).to.equal('TypeError: A session must be an object');
  });
});
