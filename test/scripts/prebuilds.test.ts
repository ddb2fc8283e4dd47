import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { runningLibc } from '../../src/mapping/libc';
import { tempPath } from '../support/fixture';

describe('npm run prebuilds', () => {
  it('names each tool that is missing, or the system that it runs on', () => {
    const options = { env: { PATH: dirname(tempPath()) }, encoding: 'utf8' };
    const { status, stderr } = spawnSync(process.execPath, [require.resolve('../../scripts/prebuilds')], options);
    const canBuild = process.platform === 'linux' && process.arch === 'x64' && runningLibc() === 'glibc';
    const missing = /^aarch64-linux-gnu-g\+\+ is missing.* apt-get .*\nzig is missing.* conda-forge /;
    expect(stderr).to.match(canBuild ? missing : /made on Linux x64 with glibc/);
    expect(status).to.equal(2);
  });
});
