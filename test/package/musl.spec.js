const fs = require('node:fs');
const { expect } = require('chai');
const { remove } = require('../../scripts/tools');
const { bunOnMusl } = require('./musl');
const { expectJobToPass, expectSelftestToPass, fromTarball, plainApp, run } = require('./support');

const GLIBC = [process.execPath];
/** Of the checkout's own tests, these run under Bun too. */
const TESTS = [
  'open/kill',
  'open/state',
  'lock/sharing',
  'lock/sharing-kills',
  'connection/sharing-read-only',
  'wal/log',
];
/** Bun does not free the locks of a worker that ends before it has closed its heap, with glibc either. */
const LEFT_OUT = 'with another thread (rolls back a dead|counts the handles)|never stall: .*worker';
const LOADED =
  "require('everheap'); console.log(fs.readFileSync('/proc/self/maps', 'latin1').match(/everheap\\.\\w+\\.node/)[0])";

describe('on musl, x64', () => {
  const bun = () => bunOnMusl('x64');

  it('loads the musl prebuild, though the machine is not Alpine', () => {
    expect(fs.existsSync('/etc/alpine-release')).to.equal(false);
    expect(plainApp().run([...bun().command, '-e', LOADED], bun().env)).to.equal('everheap.musl.node\n');
    expect(plainApp().run([...GLIBC, '-e', LOADED])).to.equal('everheap.glibc.node\n');
  });

  it('names musl and the file that it has looked for, if that is not there', () => {
    const app = fromTarball();
    remove(app.at('node_modules/everheap/prebuilds/linux-x64/everheap.musl.node'));
    const { stderr } = app.attempt(
      [...bun().command, 'node_modules/everheap/dist/cli/main.js', '--version'],
      bun().env,
    );
    expect(stderr).to.match(/linux-x64 with musl: .*everheap\.musl\.node is not there\. Build one with/);
  });

  it('passes the self-test', () => expectSelftestToPass(plainApp(), bun().command, bun().env));

  it('shares heaps with a process on glibc, and recovers those that it has left', () => {
    expectJobToPass(
      plainApp(),
      'require.cjs',
      bun().command,
      ['/usr/bin/env', '-u', 'LD_LIBRARY_PATH', ...GLIBC],
      bun().env,
    );
  });

  it("passes the checkout's tests of kills, sharing and recovery", () => {
    const mocha = [
      require.resolve('mocha/bin/mocha.js'),
      '--no-config',
      '--timeout=2m',
      '--require=./test/support/hooks.ts',
      '--invert',
      `--grep=${LEFT_OUT}`,
    ];
    const output = run([...bun().command, ...mocha, ...TESTS.map((name) => `test/storage/${name}.test.ts`)], {
      env: bun().env,
    });
    expect(Number(/(\d+) passing/.exec(output)[1])).to.be.above(50);
  });
});

describe('on musl, arm64, under qemu', () => {
  it('runs the job', () => expectJobToPass(plainApp(), 'require.cjs', bunOnMusl('arm64').command));
});
