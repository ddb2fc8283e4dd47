const fs = require('node:fs');
const path = require('node:path');
const { expect } = require('chai');
const { nodeForArm64 } = require('./nodes');
const { expectJobToPass, fromTarball, newFolder, plainApp, run } = require('./support');

describe('arm64, under qemu', () => {
  const X64 = [process.execPath];

  it('runs the job on heaps written on x64', () => {
    expect(plainApp().run([...nodeForArm64(), '--print', 'process.arch'])).to.equal('arm64\n');
    expectJobToPass(plainApp(), 'require.cjs', nodeForArm64(), X64);
  });

  it('writes heaps on which x64 runs the job', () => expectJobToPass(plainApp(), 'require.cjs', X64, nodeForArm64()));
});

describe('a runtime that refuses external ArrayBuffers, as Electron does', () => {
  const REAL = 'napi_create_external_arraybuffer';
  const STAND_IN = 'test_refuse_external_arraybuffer';
  const NAPI_NO_EXTERNAL_BUFFERS_ALLOWED = 22;

  /** Has the app's copy of the addon call a function that refuses. Returns the library that holds it. */
  function refuseIn(app) {
    const addon = app.at('node_modules/everheap/prebuilds/linux-x64/everheap.glibc.node');
    fs.writeFileSync(addon, fs.readFileSync(addon, 'latin1').replace(REAL, STAND_IN), 'latin1');
    fs.writeFileSync(app.at('refuse.c'), `int ${STAND_IN}(void) { return ${NAPI_NO_EXTERNAL_BUFFERS_ALLOWED}; }`);
    run(['cc', '-shared', '-fPIC', '-o', app.at('refuse.so'), app.at('refuse.c')]);
    return app.at('refuse.so');
  }

  it('gets HEAP_UNSUPPORTED from every way to open, and a heap is left as it was', () => {
    const app = fromTarball();
    const file = path.join(newFolder('heap'), 'app.heap');
    app.run(['node', 'writer.cjs', file, 'close']);
    const before = fs.readFileSync(file);

    const failures = JSON.parse(app.run(['node', 'openings.cjs', file], { LD_PRELOAD: refuseIn(app) }));
    expect(failures).to.have.length(4);
    for (const failure of failures) expect(failure).to.match(/^HEAP_UNSUPPORTED .*exposing mapped memory/);
    expect(fs.readFileSync(file).equals(before)).to.equal(true);
    // What the refused creation left must not stand in the way of a runtime that can.
    plainApp().run(['node', 'writer.cjs', `${file}.new`, 'close']);
  });
});
