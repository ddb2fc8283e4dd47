import { expect } from 'chai';
import { EverheapStore } from '../../src/adapters/session';
import { killActors, startProcess } from '../support/actor';
import { useStoppedClock } from '../support/clock';
import { openHeap, pathOf } from '../support/fixture';
import { appOn } from './fastify-session-server';

const MINUTE = 60_000;

/** Keeps its cookie even past the expiry, so that it is the store that ends a session. */
class Browser {
  cookie = '';

  async get(address, path) {
    const response = await fetch(address + path, { headers: { cookie: this.cookie } });
    this.cookie = response.headers.get('set-cookie')?.split(';')[0] ?? this.cookie;
    return response.json();
  }
}

describe('everheap/session under @fastify/session', () => {
  const advance = useStoppedClock();
  const apps = [];
  afterEach(() => Promise.all([killActors(), ...apps.splice(0).map((app) => app.close())]));

  function serve(heap, cookieOptions = { maxAge: MINUTE }, storeOptions = {}) {
    apps.push(appOn(new EverheapStore(heap, storeOptions), cookieOptions));
    return apps.at(-1).listen({ host: '127.0.0.1', port: 0 });
  }

  const expiriesIn = (heap) => Array.from(heap.map('sessions').keys(), (id) => heap.map('sessions').expiresAt(id));

  it('shares a session between processes, and keeps it when they are killed', async () => {
    const heap = openHeap();
    const start = () => startProcess(require.resolve('./fastify-session-server'), 'serve', { path: pathOf(heap) });
    const addresses = await Promise.all([start().next(), start().next()]);
    const browser = new Browser();
    for (let visit = 1; visit <= 4; visit++) expect(await browser.get(addresses[visit % 2], '/visit')).to.equal(visit);
    await killActors();
    expect(await browser.get(await serve(heap), '/visit')).to.equal(5);
  });

  it('renews a session at each request, and ends it with its cookie', async () => {
    const heap = openHeap();
    const [address, browser] = [await serve(heap), new Browser()];
    await browser.get(address, '/visit');
    advance(MINUTE - 1);
    expect(await browser.get(address, '/look')).to.equal(1);
    expect(expiriesIn(heap)).to.deep.equal([Date.now() + MINUTE]);
    advance(MINUTE);
    expect([expiriesIn(heap), await browser.get(address, '/look')]).to.deep.equal([[], 0]);
  });

  it("keeps a session whose cookie has no expiry for the store's ttl", async () => {
    const heap = openHeap();
    await new Browser().get(await serve(heap, {}, { ttl: 5000 }), '/visit');
    expect(expiriesIn(heap)).to.deep.equal([Date.now() + 5000]);
  });

  it('forgets the old id of a session that is regenerated, and a session that is destroyed', async () => {
    const heap = openHeap();
    const [address, browser, stale] = [await serve(heap), new Browser(), new Browser()];
    await browser.get(address, '/visit');
    stale.cookie = browser.cookie;
    await browser.get(address, '/sign-in');
    expect([await browser.get(address, '/look'), await stale.get(address, '/look')]).to.deep.equal([1, 0]);
    await browser.get(address, '/leave');
    expect(heap.map('sessions').size).to.equal(0);
  });

  it('fails the request if the store cannot be read', async () => {
    const heap = openHeap();
    const [address, browser] = [await serve(heap), new Browser()];
    await browser.get(address, '/visit');
    heap.close();
    expect(await browser.get(address, '/look')).to.include({ statusCode: 500, code: 'HEAP_CLOSED' });
  });
});
