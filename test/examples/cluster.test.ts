import { spawn, spawnSync } from 'node:child_process';
import { on, once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { expectCode, openHeap, tempPath } from '../support/fixture';
import { IS_WINDOWS } from '../support/platform';
import { randomInts } from '../support/seed';

const SERVER = join(__dirname, '../../examples/cluster/server.js');

/** Without its side files, a heap opens only if it was closed. */
function openLoneCopyOf(file) {
  const copy = tempPath();
  copyFileSync(file, copy);
  return openHeap(copy);
}

/** The example, running on a free port of the loopback interface. */
class Service {
  workers = [];

  constructor(file, args) {
    this.primary = spawn(process.execPath, [SERVER, file, '--port=0', ...args], { stdio: ['ignore', 'pipe', 2] });
    // Workers inherit the pipe, so this waits for them too.
    this.closed = once(this.primary, 'close');
    this.lines = on(createInterface(this.primary.stdout), 'line', { close: ['close'] });
  }

  async untilWorkers(count) {
    while (this.workers.length < count) {
      const { value, done } = await this.lines.next();
      if (done) throw new Error('The service has stopped');
      const [, pid, url] = /^worker (\d+) serves (.*)/.exec(value[0]) ?? [];
      if (!pid) continue;
      this.workers.push(Number(pid));
      this.url = url;
    }
  }

  killWorker(index) {
    process.kill(this.workers.splice(index, 1)[0], 'SIGKILL');
  }

  /** By default on a connection of its own, so that requests go round the workers. */
  async ask(method, path, body, options = { agent: false }) {
    const sent = request(`${this.url}/${path}`, { method, ...options }).end(body);
    const [response] = await once(
      sent.on('error', () => {}),
      'response',
    );
    return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
  }

  async stop(signal) {
    this.primary.kill(signal);
    return (await this.closed)[0];
  }
}

describe('the cluster example', () => {
  const services = [];

  afterEach(() => Promise.all(services.splice(0).map((service) => service.stop('SIGKILL'))));

  async function start(file, workers, ...args) {
    const service = new Service(file, [`--workers=${workers}`, ...args]);
    services.push(service);
    await service.untilWorkers(workers);
    return service;
  }

  it('stores, expires and deletes, refuses bad requests, and closes the heap when it is stopped', async () => {
    const file = tempPath();
    const service = await start(file, 2);
    const [key, value] = [encodeURIComponent('a/é?'), Buffer.from([0, 255, 10])];
    for (const [status, ...question] of [
      [204, 'PUT', key, value],
      [204, 'PUT', 'hour?ttl=3600000', ''],
      [200, 'GET', 'hour'],
      [204, 'PUT', 'past?ttl=0', 'x'],
      [404, 'GET', 'past'],
      [204, 'DELETE', 'hour'],
      [404, 'DELETE', 'hour'],
      [400, 'PUT', `${key}?ttl=soon`, 'x'],
      [413, 'PUT', key, Buffer.alloc(2 ** 20 + 1)],
      [400, 'GET', '%ff'],
      [400, 'GET', ''],
      [405, 'POST', key],
    ]) {
      expect((await service.ask(...question)).status, `${question[0]} /${question[1]}`).to.equal(status);
    }
    expect((await service.ask('GET', key)).body).to.deep.equal(value);
    // Windows cannot send a signal that a process may handle.
    if (IS_WINDOWS) return;
    expect(await service.stop('SIGTERM')).to.equal(0);
    expect([...openLoneCopyOf(file).map('values')]).to.deep.equal([['a/é?', value]]);
  });

  it('counts one limit over all workers, and starts again when the window is over', async () => {
    const file = tempPath();
    const service = await start(file, 2, '--limit=40', '--window=3600000');
    const answers = await Promise.all(Array.from({ length: 100 }, (_, n) => service.ask('PUT', `${n}`, 'x')));
    const refused = answers.filter(({ status }) => status === 429);
    const heap = openHeap(file);
    expect([refused.length, heap.map('values').size]).to.deep.equal([60, 40]);
    expect(new Set(answers.map(({ headers }) => headers['x-worker'])).size).to.equal(2);
    expect(Number(refused[0].headers['retry-after'])).to.be.within(3000, 3600);

    heap.map('requests').set('127.0.0.1', 100, { ttl: 0 });
    expect((await service.ask('PUT', 'again', 'x')).status).to.equal(204);
    expect(heap.map('requests').expiresAt('127.0.0.1')).to.be.within(Date.now(), Date.now() + 3_600_000);
  });

  it('loses no acknowledged write when workers are killed under load, and then all at once', async () => {
    const random = randomInts();
    const file = tempPath();
    const service = await start(file, 3, '--limit=1000000000');
    const valueOf = (key) => Buffer.alloc(((key * 7919) % (key % 16 ? 300 : 100_000)) + 1, `${key},`);
    const acknowledged = [];
    const unexpected = [];
    let next = 0;
    let isLoading = true;

    async function client() {
      while (isLoading) {
        const key = next++;
        // A connection that was on its way to a worker as it died is never answered.
        const options = { signal: AbortSignal.timeout(1000) };
        const answer = await service.ask('PUT', `${key}`, valueOf(key), options).catch(() => undefined);
        if (answer?.status === 204) acknowledged.push(key);
        else if (answer) unexpected.push(answer.status);
      }
    }

    async function untilMoreWrites() {
      const goal = acknowledged.length + 100 + random(100);
      while (acknowledged.length < goal && unexpected.length === 0) await sleep(1);
    }

    const clients = Array.from({ length: 16 }, client);
    try {
      for (let kills = 0; kills < 6; kills++) {
        await untilMoreWrites();
        service.killWorker(random(3));
        await service.untilWorkers(3);
      }
      await untilMoreWrites();
      // Stopped, the primary can neither replace the workers nor let them close the heap.
      // On Windows they end with it.
      if (!IS_WINDOWS) service.primary.kill('SIGSTOP');
      while (!IS_WINDOWS && service.workers.length > 0) service.killWorker(0);
      await service.stop('SIGKILL');
    } finally {
      isLoading = false;
      await Promise.all(clients);
    }

    expect(unexpected).to.deep.equal([]);
    expectCode('HEAP_UNCLEAN', () => openLoneCopyOf(file));
    const heap = openHeap(file, { create: false });
    const values = heap.map('values');
    const lost = acknowledged.filter((key) => !values.has(`${key}`));
    const torn = [...values].filter(([key, value]) => !value.equals(valueOf(Number(key)))).map(([key]) => key);
    expect({ lost, torn }).to.deep.equal({ lost: [], torn: [] });
    expect(values.size).to.be.at.least(700);
  });

  it('says why it cannot start, and does not try again', () => {
    const run = (...args) => spawnSync(process.execPath, [SERVER, ...args], { encoding: 'utf8', timeout: 60_000 });
    const file = tempPath();
    writeFileSync(file, 'not a heap');
    for (const [args, cause] of [
      [[], 'Usage:'],
      [[file, '--workers=0'], '--workers must be'],
      [[file, '--workers=2', '--port=0'], file],
    ]) {
      const { status, stderr } = run(...args);
      expect([status, stderr.includes(cause)], stderr).to.deep.equal([1, true]);
    }
    expect(readFileSync(file, 'utf8')).to.equal('not a heap');
  });
});
