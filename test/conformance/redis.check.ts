// The manual says that one line moves an application from everheap to Redis.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import KeyvRedis from '@keyv/redis';
import { expect } from 'chai';
import Keyv from 'keyv';
import { KeyvEverheap } from '../../dist/adapters/keyv';
import { tempPath } from '../support/fixture';

async function application(store) {
  const cache = new Keyv({ store, namespace: 'users', throwOnErrors: true });
  try {
    await cache.set('ada', { photo: Buffer.from([0, 255]) }, 3_600_000);
    await cache.setMany(['bob', 'eve'].map((key) => ({ key, value: key })));
    const seen = [await cache.delete('bob'), await cache.has('bob'), await cache.get(['ada', 'bob', 'eve'])];
    await cache.clear();
    return [...seen, await cache.get('ada')];
  } finally {
    await cache.disconnect();
  }
}

describe('@keyv/redis in place of everheap/keyv', () => {
  it('gives an application the same answers', async function () {
    if (spawnSync('redis-server', ['--version']).error) {
      this.test.title += ' (needs redis-server)';
      this.skip();
    }
    const path = tempPath('redis.sock');
    const server = spawn('redis-server', ['--port', '0', '--unixsocket', path, '--save', ''], { cwd: tempPath('') });
    const closed = once(server, 'close');
    try {
      for await (const line of createInterface(server.stdout)) if (/ready to accept/i.test(line)) break;
      const wanted = [true, false, [{ photo: Buffer.from([0, 255]) }, undefined, 'eve'], undefined];
      expect(await application(new KeyvEverheap(tempPath()))).to.deep.equal(wanted);
      expect(await application(new KeyvRedis({ socket: { path } }))).to.deep.equal(wanted);
    } finally {
      server.kill('SIGKILL');
      await closed;
    }
  });
});
