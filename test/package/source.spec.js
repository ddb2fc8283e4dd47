const fs = require('node:fs');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { expect } = require('chai');
const { root, remove } = require('../../scripts/tools');
const {
  application,
  expectCommandToWork,
  expectJobToPass,
  fromTarball,
  newFolder,
  run,
  tarball,
} = require('./support');

const { PATH } = process.env;

/** A repository of the working tree as it is now, committed or not. */
function repository() {
  const cwd = newFolder('repository');
  const files = run(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']).split('\0');
  for (const file of files.filter((name) => name && fs.existsSync(path.join(root, name)))) {
    fs.cpSync(path.join(root, file), path.join(cwd, file));
  }
  const git = (...args) => run(['git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args], { cwd });
  git('init');
  git('add', '.');
  git('commit', '--no-gpg-sign', '-m', 'The working tree');
  return cwd;
}

function complaintOf(app) {
  return app.run(['node', 'quiet.cjs']);
}

describe('an install from a git URL', () => {
  it('builds, and runs the job and the command', () => {
    const app = application(['--allow-git=all', `git+${pathToFileURL(repository())}`], PATH);
    expectJobToPass(app, 'import.mjs');
    expectCommandToWork(app);
  });
});

describe('the install script', () => {
  it('needs no compiler where a prebuild fits', () => {
    const app = application(['--ignore-scripts=false', tarball().file]);
    app.run(['npm', 'run', 'install', '--prefix', 'node_modules/everheap']);
    expect(fs.existsSync(app.at('node_modules/everheap/build'))).to.equal(false);
    expect(complaintOf(app)).to.equal('');
  });
});

describe('where no prebuild fits', () => {
  it('says what it has tried, what the loader has said and what to do', () => {
    const app = fromTarball();
    const folder = app.at('node_modules/everheap/prebuilds/linux-x64');
    for (const name of fs.readdirSync(folder)) fs.writeFileSync(path.join(folder, name), 'not a library');
    expect(complaintOf(app)).to.match(
      /^HEAP_UNSUPPORTED .* linux-x64 with glibc: .*everheap\.glibc\.node .* "\S+: file too short"\. Build one with/,
    );
  });

  it('says so in one line from the command', () => {
    const app = fromTarball();
    remove(app.at('node_modules/everheap/prebuilds'));
    const { status, stderr } = app.attempt([app.at('node_modules/.bin/everheap'), 'dump', 'app.heap']);
    expect(stderr).to.match(/^.* linux-x64 with glibc: .* is not there\. Build one with .*\n$/);
    expect(status).to.equal(2);
  });

  it('gives a command that builds one, even with install scripts off', () => {
    const app = fromTarball();
    remove(app.at('node_modules/everheap/prebuilds/linux-x64'));
    const complaint = complaintOf(app);
    expect(complaint).to.match(/^HEAP_UNSUPPORTED .* Build one with `.*`, which needs .* compiler/);
    app.run(['sh', '-c', /`(.*)`/.exec(complaint)[1]], { PATH, npm_config_ignore_scripts: 'true', JOBS: 'max' });
    expectJobToPass(app, 'require.cjs');
  });
});
