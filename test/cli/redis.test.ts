import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { everheap } from '../support/command';
import { openHeap, pathOf, tempPath } from '../support/fixture';

const isInstalled = ['redis-server', 'redis-cli'].every((program) => spawnSync(program, ['--version']).status === 0);

(isInstalled ? describe : describe.skip)('everheap export --format resp (needs redis-server and redis-cli)', () => {
  let server;
  let socket;
  const redis = (args, input) => execFileSync('redis-cli', ['-s', socket, '--raw', ...args], { input }).subarray(0, -1);
  const ask = (...args) => String(redis(args));

  function load(heap, ...args) {
    const { status, bytes } = everheap(['export', pathOf(heap), ...args, '--format', 'resp']);
    expect(status).to.equal(0);
    expect(String(redis(['--pipe'], bytes))).to.include('errors: 0');
  }

  beforeEach(async () => {
    socket = tempPath('redis.sock');
    server = spawn('redis-server', ['--port', '0', '--unixsocket', socket, '--save', '', '--dir', dirname(socket)], {
      stdio: 'ignore',
    });
    while (spawnSync('redis-cli', ['-s', socket, 'ping']).status !== 0) {
      expect(server.exitCode).to.equal(null);
      await setTimeout(20);
    }
  });

  afterEach(async () => {
    if (server.kill('SIGKILL')) await once(server, 'exit');
  });

  it('loads a map: text, bytes, numbers, JSON and expiry', () => {
    const heap = openHeap();
    const bytes = Buffer.from(Array.from({ length: 100_000 }, (_, index) => index));
    const map = heap
      .map('m')
      .set('zoë', 'a\r\n😀')
      .set(7, 41)
      .set('bytes', bytes)
      .set('json', { a: [1] });
    map.set(Buffer.from([0xff, 0]), 2n).set('soon', '', { expiresAt: 4102444800000.5 });
    for (let index = 0; index < 5000; index++) map.set(`key ${index}`, index);
    load(heap, 'm');
    expect(ask('dbsize')).to.equal('5006');
    expect([ask('get', 'zoë'), ask('incr', '7'), ask('get', 'json')]).to.deep.equal(['a\r\n😀', '42', '{"a":[1]}']);
    expect(redis(['get', 'bytes']).equals(bytes)).to.equal(true);
    expect(String(redis(['-x', 'get'], Buffer.from([0xff, 0])))).to.equal('2');
    expect([ask('pexpiretime', 'soon'), ask('pttl', 'json')]).to.deep.equal(['4102444800001', '-1']);
  });

  it('loads a multimap as sets, under a prefix', () => {
    const heap = openHeap();
    heap.multiMap('m').bind('many', Array(2500).keys());
    heap.multiMap('m').add('one', 'é');
    load(heap, 'm', '--prefix', 'tag:');
    expect([ask('scard', 'tag:many'), ask('smembers', 'tag:one'), ask('dbsize')]).to.deep.equal(['2500', 'é', '2']);
  });
});
