import { execFileSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import express from 'express';
import session from 'express-session';
import { EverheapStore } from '../../src/adapters/session';
import { useStoppedClock } from '../support/clock';
import { expectCode, openHeap, tempPath } from '../support/fixture';
import { UNWRITABLE_HEAPS } from './unwritable';

const MINUTE = 60_000;
const call = (store, method, ...args) => promisify(store[method]).call(store, ...args);

describe('everheap/session', () => {
  const advance = useStoppedClock();
  const servers = [];
  const slowRequests = new EventEmitter();

  afterEach(() => {
    for (const server of servers.splice(0)) server.close().closeAllConnections();
  });

  async function serve(store, cookie = {}, rolling = false) {
    const app = express().set('env', 'test');
    app.use(session({ store, cookie, rolling, secret: 'test', resave: false, saveUninitialized: false }));
    app.get('/visit', (request, response) =>
      response.json((request.session.visits = (request.session.visits ?? 0) + 1)),
    );
    app.get('/peek', (request, response) => response.json(request.session.visits ?? 0));
    app.get('/leave', (request, response) => request.session.destroy(() => response.json('left')));
    app.get('/life', (request, response) => {
      request.session.cookie.maxAge = request.query.minutes * MINUTE;
      if (request.query.save) request.session.visits++;
      response.json('set');
    });
    // A rolling session is renewed when the headers are sent, and stored when the response ends.
    app.get('/slow', (request, response) => {
      response.type('json').write(' ');
      slowRequests.emit('begun', () => response.end('"done"'));
    });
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

  it('calls back on a later tick, with a result or an error', async () => {
    const store = new EverheapStore(tempPath());
    const answers = [];
    store.length((error, length) => answers.push(length));
    store.close();
    store.length((error) => answers.push(error.code));
    expect(answers).to.deep.equal([]);
    await new Promise(setImmediate);
    expect(answers).to.deep.equal([0, 'HEAP_CLOSED']);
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

  describe('where a request that changes no data ends with a touch', () => {
    /** A browser with a session of ten minutes, and a way to read the minutes that the heap and the cookie give it. */
    async function begin() {
      const store = new EverheapStore(openHeap());
      const url = await serve(store, { maxAge: 10 * MINUTE }, true);
      const ada = browser();
      await ada(`${url}/visit`);
      const sessions = store.heap.map('sessions');
      const minutesLeft = () => {
        const [[id, json]] = sessions;
        const times = [sessions.expiresAt(id), Date.parse(JSON.parse(json).cookie.expires)];
        return times.map((time) => (time - Date.now()) / MINUTE);
      };
      return { visit: (path) => ada(url + path), minutesLeft };
    }

    for (const [what, path, minutes] of [
      ['a longer life that a later save gave', '/life?minutes=600&save=1', 600],
      ['a shorter life that a later save gave', '/life?minutes=2&save=1', 2],
      ['the renewal that a later save made', '/visit', 10],
    ]) {
      it(`a slow one keeps ${what}`, async () => {
        const { visit, minutesLeft } = await begin();
        const slow = visit('/slow');
        const [finish] = await once(slowRequests, 'begun');
        advance(MINUTE);
        await visit(path);
        finish();
        expect([await slow, minutesLeft()]).to.deep.equal(['done', [minutes, minutes]]);
      });
    }

    it('it may still change the life itself, either way', async () => {
      const { visit, minutesLeft } = await begin();
      for (const minutes of [600, 2]) {
        await visit(`/life?minutes=${minutes}`);
        expect(minutesLeft()).to.deep.equal([minutes, minutes]);
      }
    });
  });

  it('lets a touch from outside a request lengthen a life, and not shorten it', async () => {
    const store = new EverheapStore(openHeap());
    const lasting = (minutes) => ({ cookie: { expires: new Date(Date.now() + minutes * MINUTE) } });
    await call(store, 'set', 'id', lasting(10));
    for (const minutes of [60, 5]) await call(store, 'touch', 'id', lasting(minutes));
    expect(store.heap.map('sessions').expiresAt('id')).to.equal(Date.now() + 60 * MINUTE);
  });

  for (const [state, open] of Object.entries(UNWRITABLE_HEAPS)) {
    it(`finds no session in a map that was never written, on a heap that is ${state}`, async () => {
      const store = new EverheapStore(open());
      const answers = [await call(store, 'get', 'id'), await call(store, 'all'), await call(store, 'length')];
      expect(answers).to.deep.equal([null, {}, 0]);
      await call(store, 'destroy', 'id');
      const code = await call(store, 'set', 'id', { cookie: {} }).catch((error) => error.code);
      expect(code).to.match(/^HEAP_(FULL|NOT_FOUND)$/);
    });
  }

  it("is a Store of express-session's where that is installed, and works where it is not", () => {
    expect(new EverheapStore(openHeap())).to.be.instanceOf(session.Store);
    const [root, copy] = [join(__dirname, '../..'), tempPath('everheap')];
    cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
    for (const name of ['package.json', 'prebuilds']) cpSync(join(root, name), join(copy, name), { recursive: true });
    const script = `
      const { EverheapStore } = require('./dist/adapters/session');
      const store = new EverheapStore('sessions.heap');
      store.set('id', { cookie: {}, visits: 1 }, () => store.get('id', (error, { visits }) => {
        try { store.load('id'); } catch ({ message }) { console.log(visits, message); }
        store.close();
      }));`;
    const output = execFileSync(process.execPath, ['-e', script], {
      cwd: copy,
      env: { ...process.env, NODE_PATH: '' },
    });
    expect(String(output)).to.match(/^1 load needs the package express-session/);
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
