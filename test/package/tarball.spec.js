const fs = require('node:fs');
const path = require('node:path');
const { expect } = require('chai');
const { exports: entryPoints, version } = require('../../package.json');
const { root } = require('../../scripts/tools');
const {
  appWithPeers,
  expectCommandToWork,
  expectJobToPass,
  fromTarball,
  plainApp,
  run,
  tarball,
  tool,
} = require('./support');

const NEEDED_BY_USERS = [
  /^(package\.json|(README|CHANGELOG|CONTRIBUTING)\.md|LICENSE)$/,
  /^docs\/[\w-]+\.(md|png|svg)$/,
  /^examples\/.*\.js$/,
  /^dist\/.*\.(js|d\.ts)$/,
  /^prebuilds\/\w+-\w+\/everheap(\.\w+)*\.node$/,
  // To compile where no prebuild fits.
  /^(binding\.gyp|native\/.*\.(cc|h)|scripts\/(install|headers)\.js)$/,
];
const COMPILERS = { 5.4: tool('typescript5/bin/tsc'), 6: require.resolve('typescript/bin/tsc') };

describe('the tarball', () => {
  it('holds only what users need', () => {
    expect(tarball().paths.filter((file) => !NEEDED_BY_USERS.some((kind) => kind.test(file)))).to.deep.equal([]);
  });

  it('holds the manual, and the examples that it links to', () => {
    expect(tarball().paths).to.include.members(['CHANGELOG.md', 'docs/guide.md', 'examples/queue/queue.js']);
  });

  it('holds no module whose source is gone', () => {
    const modules = tarball().paths.filter((file) => /^dist\/.*\.js$/.test(file));
    const sourceOf = (file) => path.join(root, file.replace(/^dist(.*)\.js$/, 'src$1.ts'));
    expect(modules).to.include('dist/index.js');
    expect(modules.filter((file) => !fs.existsSync(sourceOf(file)))).to.deep.equal([]);
  });

  it('declares nothing but what the API reports list', () => {
    const DECLARED =
      /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const enum|const) (\w+)/gm;
    const namesIn = (file) => [...fs.readFileSync(file, 'utf8').matchAll(DECLARED)].map(([, name]) => name);
    const reports = path.join(root, 'test', 'api', 'reports');
    const listed = fs.readdirSync(reports).flatMap((name) => namesIn(path.join(reports, name)));
    const files = tarball().paths.filter((file) => file.endsWith('.d.ts'));
    const declared = files.flatMap((file) => namesIn(plainApp().at(`node_modules/everheap/${file}`)));
    expect([...new Set(declared)])
      .to.include('Heap')
      .and.have.members([...new Set(listed)]);
  });

  it('passes publint', () => {
    run(['node', tool('.bin/publint'), 'run', tarball().file, '--strict']);
  });

  it('passes attw', () => {
    run(['node', tool('.bin/attw'), tarball().file, '--no-definitely-typed']);
  });
});

describe('an install from the tarball, with scripts off and no compiler', () => {
  it('has neither compiled nor brought the optional peers', () => {
    expect(plainApp().attempt(['sh', '-c', 'command -v cc || command -v g++ || command -v make']).stdout).to.equal('');
    for (const name of [
      'everheap/build',
      'abstract-level',
      'keyv',
      'express-session',
      'express-rate-limit',
      'unstorage',
    ]) {
      expect(fs.existsSync(plainApp().at(`node_modules/${name}`)), name).to.equal(false);
    }
  });

  it('loads each adapter but that for Level without the package that it serves', () => {
    const adapters = ['keyv', 'session', 'rate-limit', 'unstorage'].map((name) => `...require('everheap/${name}')`);
    const names = plainApp().run(['node', '-e', `console.log(Object.keys({ ${adapters} }).join())`]);
    expect(names).to.equal('KeyvEverheap,EverheapStore,EverheapRateLimitStore,everheapDriver\n');
  });

  it('goes beside old releases of those packages, and leaves them as they are', () => {
    const app = fromTarball('keyv@4.5.4', 'express-session@1.15.6');
    const versionOf = (name) => JSON.parse(fs.readFileSync(app.at(`node_modules/${name}/package.json`))).version;
    expect(['keyv', 'express-session'].map(versionOf)).to.deep.equal(['4.5.4', '1.15.6']);
  });

  it('runs the job through require', () => expectJobToPass(plainApp(), 'require.cjs'));

  it('runs the job through import', () => expectJobToPass(plainApp(), 'import.mjs'));

  it('runs the command', () => {
    expectCommandToWork(plainApp());
    expect(plainApp().run([plainApp().at('node_modules/.bin/everheap'), '--version'])).to.equal(`${version}\n`);
  });

  it('gives import the very same exports as require, at every entry point', () => {
    const names = Object.keys(entryPoints).filter((name) => entryPoints[name].types);
    const specifiers = names.map((name) => path.posix.join('everheap', name));
    expect(appWithPeers().run(['node', 'exports.mjs', ...specifiers])).to.equal(`${specifiers.join('\n')}\n`);
  });

  it('keeps its other modules to itself', () => {
    const { stderr } = plainApp().attempt(['node', '-e', "require('everheap/dist/heap/heap')"]);
    expect(stderr).to.include('ERR_PACKAGE_PATH_NOT_EXPORTED');
  });

  for (const [release, tsc] of Object.entries(COMPILERS)) {
    it(`has types for require, import and bundlers, in TypeScript ${release}`, () => {
      const app = appWithPeers();
      const check = (...args) => app.run(['node', tsc, '--noEmit', '--strict', '--target', 'es2022', ...args]);
      for (const form of ['typed.cts', 'typed.mts']) fs.copyFileSync(app.at('typed.ts'), app.at(form));
      check('--module', 'node16', 'typed.cts', 'typed.mts');
      check('--module', 'esnext', '--moduleResolution', 'bundler', '--skipLibCheck', 'typed.ts');
    });
  }
});
