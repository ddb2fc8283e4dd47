// What the POSIX form has to build for itself, where Linux has it from the kernel.
import { spawnSync } from 'node:child_process';
import { constants, readdirSync, readFileSync } from 'node:fs';
import { expect } from 'chai';
import { system } from '../../src/mapping/system';
import { tempPath } from '../support/fixture';

const SYSTEM = require.resolve('../../dist/mapping/system');
const BYTES = [0, 1, 2];

const open = (path) => system.openFile(path, constants.O_RDWR | constants.O_CREAT, 0o600);
const countDescriptors = () => readdirSync('/dev/fd').length;

function inChild(expression, ...args) {
  const script = `const { system } = require(process.argv[1]); JSON.stringify(${expression})`;
  const { stdout, stderr, status } = spawnSync(process.execPath, ['-p', script, SYSTEM, ...args], { encoding: 'utf8' });
  expect(status, stderr).to.equal(0);
  return JSON.parse(stdout);
}

/** Which of BYTES another process finds locked. */
function lockedForOthers(path) {
  const isLocked = `(byte) => system.findLock(system.openFile(process.argv[2], ${constants.O_RDWR}, 0), byte, 1) >= 0`;
  return inChild(`[${BYTES}].filter(${isLocked})`, path);
}

describe('the POSIX form', () => {
  it('is what this process and its children have loaded', () => {
    const addon = Object.keys(require.cache).find((file) => /everheap[\w.]*\.node$/.test(file));
    expect(inChild("Object.keys(require.cache).filter((file) => file.endsWith('.node'))")).to.deep.equal([addon]);
    const binary = readFileSync(addon, 'latin1');
    expect(['mkstemp', 'mremap', 'sync_file_range'].filter((call) => binary.includes(call))).to.deep.equal(['mkstemp']);
  });

  it('has the kind of locks that it was built for', () => {
    const holder = open(tempPath());
    system.tryLock(holder, 0, true);
    const { inode } = system.identityOf(holder);
    const [, kind] = new RegExp(`(OFDLCK|POSIX) .*:${inode} `).exec(readFileSync('/proc/locks', 'latin1'));
    system.closeFile(holder);
    expect(kind).to.equal(process.env.EVERHEAP_PREBUILD.endsWith('descriptor-locks-portable') ? 'OFDLCK' : 'POSIX');
  });

  it('keeps a lock when another descriptor of the file is closed', () => {
    const path = tempPath();
    const holder = open(path);
    expect(system.tryLock(holder, 1, true)).to.equal(true);
    system.closeFile(open(path));
    expect(lockedForOthers(path)).to.deep.equal([1]);
    system.closeFile(holder);
    expect(lockedForOthers(path)).to.deep.equal([]);
  });

  it('keeps a shared lock until its last holder lets go', () => {
    const path = tempPath();
    const [first, second] = [open(path), open(path)];
    for (const file of [first, second]) expect(system.tryLock(file, 2, false)).to.equal(true);
    system.closeFile(first);
    expect(lockedForOthers(path)).to.deep.equal([2]);
    system.unlock(second, 2);
    expect(lockedForOthers(path)).to.deep.equal([]);
    system.closeFile(second);
  });

  it('does not pile up descriptors beside one that holds a lock', () => {
    const path = tempPath();
    const before = countDescriptors();
    const holder = open(path);
    system.tryLock(holder, 0, true);
    for (let n = 0; n < 100; n++) system.closeFile(open(path));
    expect(countDescriptors()).to.be.at.most(before + 2);
    system.closeFile(holder);
    expect(countDescriptors()).to.equal(before);
  });
});
