// Real file systems, mounted for one test. They need root, and those in an image need a loop device too.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { killActors } from './actor';
import { cleanUp } from './fixture';

const BLOCK = 4096;
const MIB = 2 ** 20;
/** The journal of ext4 lies at the start, where a device that fails from some block on still takes it. */
const JOURNAL_END = 1100 * BLOCK;
const FORMATS = {
  ext4: { bytes: 120 * MIB, options: ['-q', '-b', `${BLOCK}`, '-N', '64', '-J', 'size=4,location=20'] },
  xfs: { bytes: 300 * MIB, options: ['-q', '-K', '-m', 'reflink=1'] },
  btrfs: { bytes: 300 * MIB, options: ['-q', '-K'] },
};
/** No command sets the size limit of a loop device that is in use. It is the u64 at 32 of the device's status. */
const SET_LIMIT = `
import fcntl, struct, sys
device, status = open(sys.argv[1]), bytearray(232)
fcntl.ioctl(device, 0x4C05, status)
struct.pack_into('Q', status, 32, int(sys.argv[2]))
fcntl.ioctl(device, 0x4C04, status)`;

const undoSteps = [];

export function run(command, ...args) {
  return execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' });
}

function newFolder() {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'everheap-volume-')));
  fs.chmodSync(folder, 0o755);
  undoSteps.push(() => fs.rmSync(folder, { recursive: true }));
  return folder;
}

/** Gives the test a temporary folder of its own, for this process and its children. */
export function useOwnTmpdir() {
  const { TMPDIR } = process.env;
  process.env.TMPDIR = newFolder();
  undoSteps.push(() => (TMPDIR ? (process.env.TMPDIR = TMPDIR) : delete process.env.TMPDIR));
}

/** Mounts something on `folder`, until the test ends. */
export function mount(args, folder = newFolder()) {
  run('mount', ...args, folder);
  // Lazily, so that a test which has failed with a file open leaves no mount behind.
  undoSteps.push(() => run('umount', '--lazy', folder));
  return folder;
}

export function mountTmpfs(bytes = 64 * MIB) {
  return mount(['-t', 'tmpfs', '-o', `size=${bytes}`, 'tmpfs']);
}

/** Returns the folder, and its upper layer. */
export function mountOverlay(lower, options = [], scratch = mountTmpfs()) {
  const [upper, work] = ['upper', 'work'].map((name) => join(scratch, name));
  for (const folder of [upper, work]) fs.mkdirSync(folder, { recursive: true });
  const layers = [`lowerdir=${lower}`, `upperdir=${upper}`, `workdir=${work}`, ...options];
  return { folder: mount(['-t', 'overlay', '-o', layers.join(','), 'overlay']), upper };
}

/** In any namespace. A mounted device refuses an exclusive open. */
function isMounted(device) {
  try {
    fs.closeSync(fs.openSync(device, fs.constants.O_RDONLY | fs.constants.O_EXCL));
    return false;
  } catch (error) {
    if (error.code === 'EBUSY') return true;
    throw error;
  }
}

export class Disk {
  readonly image = join(newFolder(), 'image');
  readonly device;
  readonly folder;

  /** With `copyOf`, it is a snapshot of another disk. */
  constructor(type = 'ext4', copyOf = undefined) {
    if (copyOf) {
      run('cp', '--sparse=always', copyOf.image, this.image);
    } else {
      fs.writeFileSync(this.image, '');
      fs.truncateSync(this.image, FORMATS[type].bytes);
      run(`mkfs.${type}`, ...FORMATS[type].options, this.image);
    }
    this.device = run('losetup', '--find', '--show', this.image).trim();
    undoSteps.push(() => run('losetup', '--detach', this.device));
    this.folder = mount([this.device]);
  }

  /** From now on, writes fail to a file's blocks from this offset on, and to all that lies after them on the disk. */
  failFrom(path, offset) {
    const extents = [...run('filefrag', '-v', path).matchAll(/^ *\d+: +(\d+)\.\. *(\d+): +(\d+)/gm)];
    const [, first, , physical] = extents.find(([, , last]) => Number(last) >= offset / BLOCK).map(Number);
    this.limitTo((physical + Math.floor(offset / BLOCK) - first) * BLOCK);
  }

  /** From now on, writes fail to every file. */
  failFromStart() {
    this.limitTo(JOURNAL_END);
  }

  mend() {
    this.limitTo(0);
  }

  /** Afterwards the files hold only what has reached the device. */
  remount() {
    run('umount', this.folder);
    // The mount namespace of a test in another process may keep the old mount, and its page cache, for a while.
    while (isMounted(this.device)) run('sleep', '0.1');
    run('mount', this.device, this.folder);
  }

  private limitTo(bytes) {
    run('python3', '-S', '-c', SET_LIMIT, this.device, `${bytes}`);
  }
}

/** Has the kernel write a file back, in another program, which takes any error. False if there was one. */
export function writeBack(path) {
  return spawnSync('sync', ['-d', path]).status === 0;
}

/** Drops a file's clean pages from the cache, as a lack of memory would. */
export function evict(path) {
  run('dd', `if=${path}`, 'iflag=nocache', 'count=0');
}

/** Takes all the room in a folder's file system but so many bytes. */
export function fillUp(folder, spared = 0) {
  const fd = fs.openSync(join(folder, 'filler'), 'w');
  const { bavail, bsize } = fs.statfsSync(folder);
  spawnSync('fallocate', ['-l', `${Math.max(BLOCK, bavail * bsize - 2 * MIB)}`, join(folder, 'filler')]);
  try {
    for (let at = fs.fstatSync(fd).size; ; at += BLOCK) fs.writeSync(fd, Buffer.alloc(BLOCK), 0, BLOCK, at);
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
  fs.ftruncateSync(fd, fs.fstatSync(fd).size - spared);
  fs.closeSync(fd);
}

/** Skips the suite where `tryMounting` fails, and takes down what each test has mounted. */
export function useVolumes(tryMounting) {
  const takeDown = async () => {
    try {
      await killActors();
      cleanUp();
    } finally {
      while (undoSteps.length > 0) undoSteps.pop()();
    }
  };
  before(async function () {
    try {
      tryMounting();
    } catch (error) {
      console.log(`    skipped: this needs root and the file system's tools (${error.message.split('\n')[0]})`);
      this.skip();
    } finally {
      await takeDown();
    }
  });
  afterEach(takeDown);
}
