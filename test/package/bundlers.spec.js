// The settings that docs/install.md gives for bundlers.
const { spawn } = require('node:child_process');
const { on, once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { promisify } = require('node:util');
const { expect } = require('chai');
const { expectJobToPass, freePort, fromTarball, newFolder, plainApp, run, tool } = require('./support');

const NEXT = { next: '~16.5.3', react: '^19', 'react-dom': '^19' };
const EXTERNAL = { externalsType: 'commonjs', externals: [/^everheap($|\/)/] };

describe('in a bundle by esbuild', () => {
  function bundle(source, out, ...flags) {
    const args = [plainApp().at(source), '--bundle', '--platform=node', '--minify', `--outfile=${plainApp().at(out)}`];
    run([tool('@esbuild/linux-x64/bin/esbuild'), ...args, ...flags]);
    return out;
  }

  it('runs the job as CommonJS, with --external:everheap', () => {
    expectJobToPass(plainApp(), bundle('import.mjs', 'out/external.cjs', '--external:everheap'));
  });

  it('loads as an ES module, with --external:everheap', () => {
    fs.writeFileSync(
      plainApp().at('tiny.mjs'),
      "import { Heap } from 'everheap'; console.log(Heap.memory().verify().ok)",
    );
    const out = bundle('tiny.mjs', 'out/external.mjs', '--external:everheap', '--format=esm');
    expect(plainApp().run(['node', out])).to.equal('true\n');
  });

  it('names that setting when it is left out', () => {
    const said = plainApp().run(['node', bundle('quiet.cjs', 'out/inlined.cjs')]);
    expect(said).to.match(/^HEAP_UNSUPPORTED .* bundled.*--external:everheap/);
  });
});

describe('in a bundle by webpack', () => {
  async function bundle(source, filename, settings) {
    const app = plainApp();
    const config = { target: 'node', context: app.at('.'), entry: app.at(source), mode: 'production', ...settings };
    const webpack = promisify(require(tool('webpack')));
    const stats = await webpack({ ...config, output: { path: app.at('out'), filename } });
    expect(stats.toJson().errors).to.deep.equal([]);
    return `out/${filename}`;
  }

  it('runs the job, with everheap among the externals', async () => {
    expectJobToPass(plainApp(), await bundle('require.cjs', 'webpack.cjs', EXTERNAL));
  });

  it('keeps the other entry points out of the bundle too', async () => {
    fs.writeFileSync(plainApp().at('keyv.cjs'), "console.log(Object.keys(require('everheap/keyv')).join())");
    const out = await bundle('keyv.cjs', 'webpack-keyv.cjs', EXTERNAL);
    expect(plainApp().run(['node', out])).to.equal('KeyvEverheap\n');
  });

  it('names that setting when it is left out', async () => {
    const said = plainApp().run(['node', await bundle('quiet.cjs', 'webpack-inlined.cjs')]);
    expect(said).to.match(/^HEAP_UNSUPPORTED .* bundled.*`externals` in webpack/);
  });
});

describe('in Next.js, with serverExternalPackages', () => {
  const env = { NEXT_TELEMETRY_DISABLED: '1' };
  let app;
  before(() => (app = fromTarball(...['next', 'react', 'react-dom'].map((name) => `${name}@${NEXT[name]}`))));

  /** Starts the server, has it count one visit, and kills it. */
  async function visit(folder, heap) {
    const port = await freePort();
    const variables = { ...process.env, ...env, HEAP: heap, HOSTNAME: '127.0.0.1', PORT: port };
    const server = spawn(process.execPath, ['server.js'], {
      cwd: folder,
      env: variables,
      stdio: ['ignore', 'pipe', 2],
    });
    const closed = once(server, 'close');
    try {
      for await (const [line] of on(createInterface(server.stdout), 'line', { close: ['close'] })) {
        if (line.includes('Ready')) break;
      }
      return await (await fetch(`http://127.0.0.1:${port}/visits`)).text();
    } finally {
      server.kill('SIGKILL');
      await closed;
    }
  }

  for (const bundler of ['turbopack', 'webpack']) {
    it(`a standalone build by ${bundler} has the addon, and its counter survives a kill`, async () => {
      const heap = path.join(newFolder('heap'), 'app.heap');
      fs.cpSync(app.at('next'), app.at('.'), { recursive: true });
      app.run(['node', 'node_modules/next/dist/bin/next', 'build', `--${bundler}`], { ...env, HEAP: heap });
      // Far from the application's node_modules, as in a Docker image.
      const deployed = newFolder('standalone');
      fs.cpSync(app.at('.next/standalone'), deployed, { recursive: true, verbatimSymlinks: true });
      expect([await visit(deployed, heap), await visit(deployed, heap)]).to.deep.equal(['1', '2']);
    });
  }
});
