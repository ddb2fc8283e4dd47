import { once } from 'node:events';
import { expect } from 'chai';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { EverheapRateLimitStore } from '../../src/adapters/rate-limit';
import { killActors, startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { expectCode, openHeap, pathOf, tempPath } from '../support/fixture';
import { UNWRITABLE_HEAPS } from './unwritable';

const ROLES = require.resolve('./rate-limit-server');
const MINUTE = 60_000;

function storeOn(source, options = {}) {
  const store = new EverheapRateLimitStore(source, options);
  store.init({ windowMs: MINUTE });
  return store;
}

describe('everheap/rate-limit', () => {
  const advance = useStoppedClock();
  const servers = [];
  /** What the library's validations have logged. */
  const complaints = [];
  const logger = { warn: (error) => complaints.push(error.code), error: (error) => complaints.push(error.code) };

  afterEach(async () => {
    for (const server of servers.splice(0)) server.close().closeAllConnections();
    await killActors();
    expect(complaints.splice(0)).to.deep.equal([]);
  });

  function limiterOn(heap, { prefix = undefined, ...options } = {}) {
    const store = new EverheapRateLimitStore(heap, { prefix });
    return rateLimit({ store, windowMs: MINUTE, limit: 2, keyGenerator: () => 'ada', logger, ...options });
  }

  /** Returns a function that asks for an answer with a given status. */
  async function serve(...limiters) {
    const server = express()
      .use(...limiters)
      .get('/:status', (request, response) => response.sendStatus(Number(request.params.status)))
      .listen(0, '127.0.0.1');
    servers.push(server);
    await once(server, 'listening');
    return (status = 200) => fetch(`http://127.0.0.1:${server.address().port}/${status}`);
  }

  async function statusesOf(request, ...wanted) {
    const statuses = [];
    for (const status of wanted) statuses.push((await request(status)).status);
    return statuses;
  }

  it('refuses past the limit, until the window that the first request began has ended', async () => {
    const request = await serve(limiterOn(openHeap(), { standardHeaders: 'draft-7', keyGenerator: undefined }));
    expect((await request()).headers.get('ratelimit')).to.equal('limit=2, remaining=1, reset=60');
    advance(45_000);
    expect((await request()).headers.get('ratelimit')).to.equal('limit=2, remaining=0, reset=15');
    const refused = await request();
    expect([refused.status, refused.headers.get('retry-after')]).to.deep.equal([429, '15']);
    advance(15_000);
    expect((await request()).headers.get('ratelimit')).to.equal('limit=2, remaining=1, reset=60');
  });

  it('gives each request a count of its own over several servers, and keeps the count when they are killed', async () => {
    const path = pathOf(openHeap());
    const start = () => startProcess(ROLES, 'serve', { path, limit: 40 }).next();
    const ask = async (port) => {
      const response = await fetch(`http://127.0.0.1:${port}/`);
      return [await response.json(), response.status];
    };
    const ports = await Promise.all([start(), start(), start()]);
    const answers = await Promise.all(Array.from({ length: 60 }, (_, n) => ask(ports[n % 3])));
    const expected = answers.map((_, n) => [n + 1, n < 40 ? 200 : 429]);
    expect(answers.sort(([a], [b]) => a - b)).to.deep.equal(expected);
    await killActors();
    expect(await ask(await start())).to.deep.equal([61, 429]);
  });

  it('loses no increment or decrement among processes that never rest', async () => {
    const heap = openHeap();
    const actors = [1, 2, 3].map(() => startProcess(ROLES, 'count', { path: pathOf(heap), rounds: 500 }));
    for (const actor of actors) await actor.next();
    for (const actor of actors) actor.tell();
    for (const actor of actors) await actor.result();
    expect((await storeOn(heap).get('client')).totalHits).to.equal(3000);
  });

  it('takes back the requests that the limiter skips', async () => {
    const request = await serve(limiterOn(openHeap(), { skipSuccessfulRequests: true }));
    expect(await statusesOf(request, 200, 200, 200, 401, 401, 200)).to.deep.equal([200, 200, 200, 401, 401, 429]);
  });

  it('starts no window on a decrement, moves none, and stops at 0', async () => {
    const store = storeOn(openHeap());
    await store.decrement('ada');
    expect(await store.get('ada')).to.equal(undefined);
    const { resetTime } = await store.increment('ada');
    advance(1000);
    await store.decrement('ada');
    await store.decrement('ada');
    expect(await store.increment('ada')).to.deep.equal({ totalHits: 1, resetTime });
  });

  it("serves the limiter's getKey and resetKey, also for a key that is a number", async () => {
    const limiter = limiterOn(openHeap(), { keyGenerator: () => 7 });
    const request = await serve(limiter);
    expect(await statusesOf(request, 200, 200, 200)).to.deep.equal([200, 200, 429]);
    expect(await limiter.getKey('7')).to.deep.equal({ totalHits: 3, resetTime: new Date(Date.now() + MINUTE) });
    await limiter.resetKey('7');
    expect([await limiter.getKey('7'), (await request()).status]).to.deep.equal([undefined, 200]);
  });

  it('keeps limiters with different prefixes apart, also where one prefix begins the other', async () => {
    const heap = openHeap();
    const [brief, long] = [limiterOn(heap, { prefix: 'a', windowMs: 1000 }), limiterOn(heap, { prefix: 'ab' })];
    const request = await serve(brief, long);
    await request();
    advance(1000);
    await request();
    expect([(await brief.getKey('ada')).totalHits, (await long.getKey('ada')).totalHits]).to.deep.equal([1, 2]);
    await storeOn(heap, { prefix: 'a' }).resetAll();
    expect([await brief.getKey('ada'), (await long.getKey('ada')).totalHits]).to.deep.equal([undefined, 2]);
  });

  it('lets the library notice two limiters that count one request under one prefix', async () => {
    const heap = openHeap();
    const request = await serve(limiterOn(heap), limiterOn(heap));
    await request();
    expect(complaints.splice(0)).to.deep.equal(['ERR_ERL_DOUBLE_COUNT']);
  });

  it('does not pile up the windows that have ended', async () => {
    const heap = openHeap();
    const store = storeOn(heap);
    for (let client = 0; client < 5000; client++) {
      await store.increment(`client ${client}`);
      advance(MINUTE / 200);
    }
    expect(heap.map('rate-limit:').size).to.be.within(199, 1000);
  });

  it('refuses a new client on a full heap, and goes on counting the others', async () => {
    const store = storeOn(openHeap(tempPath(), { maxSize: 2 ** 18 }));
    let clients = 0;
    const fill = async () => {
      for (; ; clients++) await store.increment(`client ${clients}`);
    };
    expect(await fill().catch((error) => error.code)).to.equal('HEAP_FULL');
    for (let client = 0; client < clients; client++) {
      expect((await store.increment(`client ${client}`)).totalHits).to.equal(2);
    }
    advance(MINUTE);
    expect((await store.increment(`client ${clients}`)).totalHits).to.equal(1);
  });

  for (const [state, open] of Object.entries(UNWRITABLE_HEAPS)) {
    it(`has no counts on a heap that is ${state}, and fails to add one`, async () => {
      const store = storeOn(open());
      await Promise.all([store.decrement('ada'), store.resetKey('ada'), store.resetAll()]);
      expect(await store.get('ada')).to.equal(undefined);
      expect(await store.increment('ada').catch((error) => error.code)).to.match(/^HEAP_(FULL|NOT_FOUND)$/);
    });
  }

  it('goes on after its map was dropped', async () => {
    const heap = openHeap();
    const store = storeOn(heap);
    await store.increment('ada');
    heap.drop('rate-limit:');
    expect((await store.increment('ada')).totalHits).to.equal(1);
  });

  it('closes a heap that it opened, and no other, and keeps the counts', async () => {
    const heap = openHeap();
    const [lent, owning] = [storeOn(heap), storeOn(pathOf(heap))];
    await owning.increment('ada');
    await Promise.all([lent.shutdown(), owning.shutdown()]);
    expect([heap.refCount, (await lent.get('ada')).totalHits]).to.deep.equal([1, 1]);
  });

  it('refuses wrong options, and counts nothing without a window', async () => {
    const heap = openHeap();
    expectCode('HEAP_NOT_FOUND', () => storeOn(tempPath(), { create: false }));
    expect(() => storeOn(heap, { maxSize: 2 ** 20 })).to.throw(TypeError, /'maxSize' has no effect/);
    expect(() => storeOn(heap, { prefix: 1 })).to.throw(TypeError, /prefix/);
    const store = new EverheapRateLimitStore(heap);
    expect(() => store.init({ windowMs: '60000' })).to.throw(TypeError, /windowMs/);
    for (const windowMs of [0, NaN, Infinity]) expect(() => store.init({ windowMs })).to.throw(RangeError, /windowMs/);
    expect(await store.increment('ada').catch((error) => error.message)).to.match(/no window/);
  });
});
