// `npm run test:windows [-- FILE...]`: the test suite on the Windows prebuild, under wine. It runs on Linux x64.
// test/support/platform.js lists what is skipped on any Windows, and exclusions.js what is left out only under wine.
const { spawnSync } = require('node:child_process');
const { availableParallelism } = require('node:os');
const { crossBuild, ZIG } = require('../../scripts/cross');
const { filesUnder, requirePrograms, root } = require('../../scripts/tools');
const { EXCLUSIONS } = require('./exclusions');
const { transpileAll } = require('./transpiled');
const { startWine, windowsNode } = require('./wine');

const MOCHA = 'node_modules/mocha/bin/mocha.js';
const REQUIRED = ['windows/workarounds.js', 'windows/transpiled.js', 'support/hooks.ts'].map(
  (file) => `--require=test/${file}`,
);
const totals = { passing: 0, pending: 0, failing: 0 };

/** Each file gets a process of its own, so that several run at once, and a crash takes no other file with it. */
async function passes(file) {
  const titles = EXCLUSIONS.filter((each) => each.file === file).map(({ title }) => title);
  const filter = titles.length > 0 ? ['--invert', `--grep=${titles.join('|')}`] : [];
  const settings = ['--no-config', '--no-color', '--exit', '--timeout=5m', ...REQUIRED, ...filter];
  const { status, output } = await windowsNode([MOCHA, ...settings, file]);
  console.log(`${file}${status === 0 ? '' : ` FAILED with the status ${status}`}\n${output.trim()}\n`);
  for (const [, count, kind] of output.matchAll(/^ +(\d+) (passing|pending|failing)/gm)) totals[kind] += Number(count);
  return status === 0 && / passing/.test(output);
}

async function failuresAmong(files) {
  const [waiting, failed] = [[...files], []];
  const work = async () => {
    for (let file; (file = waiting.shift());) if (!(await passes(file))) failed.push(file);
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  return failed;
}

async function main(chosen) {
  requirePrograms({
    wine: 'apt-get install --no-install-recommends wine wine64',
    micromamba: "put conda-forge's micromamba on the PATH",
    ...ZIG,
  });
  crossBuild({ platform: 'win32', arch: 'x64' });
  transpileAll();
  startWine();

  const all = filesUnder('test').filter((file) => /^(?!.*node_modules).*\.test\.ts$|windows\/.*\.spec\.js$/.test(file));
  const files = chosen.length > 0 ? chosen : all;
  const failed = await failuresAmong(files.filter((file) => file.endsWith('.ts')));
  // These run on Linux, and start processes on both systems.
  for (const file of files.filter((each) => each.endsWith('.js'))) {
    const args = [MOCHA, '--no-config', '--timeout=5m', file];
    if (spawnSync(process.execPath, args, { cwd: root, stdio: 'inherit' }).status !== 0) failed.push(file);
  }

  for (const { file, title, reason } of EXCLUSIONS) console.log(`Left out: "${title}" in ${file}. ${reason}`);
  console.log(
    `Under wine, ${totals.passing} tests passed, ${totals.pending} were skipped and ${totals.failing} failed.`,
  );
  for (const file of failed) console.log(`Failed: ${file}`);
  if (failed.length > 0) process.exitCode = 1;
}

main(process.argv.slice(2));
