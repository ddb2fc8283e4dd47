import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { linesOf } from '../../examples/tour/lines';
import { tempPath } from '../support/fixture';
import { needs } from '../support/platform';

const TOUR = join(__dirname, '../../examples/tour/tour.js');

describe('the tour', () => {
  let env;

  beforeEach(() => {
    env = { ...process.env, TMPDIR: tempPath('tmp'), TEMP: tempPath('tmp'), INIT_CWD: tempPath('caller') };
    mkdirSync(env.TMPDIR);
    mkdirSync(env.INIT_CWD);
  });

  function run(...args) {
    const result = spawnSync(process.execPath, [TOUR, ...args], { env, encoding: 'utf8' });
    expect(readdirSync(env.TMPDIR), 'files left behind').to.deep.equal([]);
    return result;
  }

  function runOn(contents) {
    writeFileSync(join(env.INIT_CWD, 'input.txt'), contents);
    const { status, stdout, stderr } = run('input.txt');
    expect(status, stderr).to.equal(0);
    expect(readdirSync(env.INIT_CWD)).to.deep.equal(['input.txt']);
    return stdout;
  }

  it('runs on its own sample', () => {
    const { status, stdout, stderr } = run();
    expect(status, stderr).to.equal(0);
    expect(stdout).to.match(/SIGKILL[^]*Read back 50,000 lines[^]*verify\(\)[^]*dump\(\)/);
    expect(stdout).to.match(/the longest is line 50000, of length 27[^]*kept 100, and evicted 49,900[^]*sees 'safe'/);
  });

  it('reads back repeated, empty, long and binary lines, from a file named relative to the caller', () => {
    const text = Buffer.from(`same\nsame\n\n${'long'.repeat(500_000)}\n`);
    const stdout = runOn(Buffer.concat([text, Buffer.from('café', 'latin1')]));
    expect(stdout).to.include('Read back 5 lines').and.include('lines.get(5) is <Buffer 63 61 66 e9>');
  });

  it('takes an empty file', () => {
    expect(runOn('')).to.include('Read back 0 lines');
  });

  it('names a file that it cannot read, and why', () => {
    const { status, stderr } = run('missing.txt');
    expect(status).to.equal(1);
    expect(stderr).to.equal(`Cannot read ${join(env.INIT_CWD, 'missing.txt')}: no such file or directory\n`);
  });

  it('leaves nothing behind when it is interrupted', async function () {
    needs(this, 'signals');
    const child = spawn(process.execPath, [TOUR], { env });
    child.stdout.once('data', () => child.kill('SIGINT'));
    await once(child, 'close');
    expect(readdirSync(env.TMPDIR)).to.deep.equal([]);
  });

  it('finds the same lines whatever the line ends and the byte-order mark', () => {
    const lines = ['één', '', '😀'];
    const marked = `\ufeff${lines.join('\r\n')}\r\n`;
    const forms = [lines.join('\n'), lines.join('\r'), marked].map((text) => Buffer.from(text));
    forms.push(Buffer.from(marked, 'utf16le'), Buffer.from(marked, 'utf16le').swap16());
    for (const form of forms) expect([...linesOf(form)]).to.deep.equal(lines);
  });
});
