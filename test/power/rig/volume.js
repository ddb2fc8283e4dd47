// An ext4 file system in an image. A copy of the image, taken while it is mounted, has only what has reached the
// "disk": all that was in the page cache is gone, as after a power cut.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');

const IMAGE_BYTES = 256 * 1024 * 1024;
const PAGE = 4096;
const LONGEST_RUN_PAGES = 256;
/** Direct reads need memory that is aligned to a page, which this is. */
const aligned = Buffer.from(new WebAssembly.Memory({ initial: (LONGEST_RUN_PAGES * PAGE) / 65536 }).buffer);

const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 'ignore', 'pipe'] });

/**
 * An image that has been mounted is never written over. A mount namespace that any process makes meanwhile keeps the
 * mount alive after `umount`, and that file system would go on writing into the file.
 */
const discard = (image) => fs.rmSync(image, { force: true });

function format(image) {
  discard(image);
  fs.writeFileSync(image, '');
  fs.truncateSync(image, IMAGE_BYTES);
  run('mkfs.ext4', '-q', '-b', `${PAGE}`, '-J', 'size=4', '-E', 'lazy_itable_init=0,lazy_journal_init=0', image);
}

function copy(image, to) {
  discard(to);
  run('cp', '--sparse=auto', image, to);
}

async function whileMounted(image, folder, use) {
  // With so long a commit interval, the journal does not write by itself while the image is being copied.
  run('mount', '-o', 'loop,commit=600', image, folder);
  try {
    return await use();
  } finally {
    run('umount', folder);
  }
}

/** Sends random pages of the folder's files to the disk, as the kernel may at any time. */
function writeBackSome(folder, random) {
  for (const name of fs.readdirSync(folder).filter((each) => each.includes('.heap'))) {
    let fd;
    try {
      fd = fs.openSync(join(folder, name), fs.constants.O_RDONLY | fs.constants.O_DIRECT);
    } catch (error) {
      if (error.code === 'ENOENT') continue;
      throw error;
    }
    const pages = Math.ceil(fs.fstatSync(fd).size / PAGE);
    for (let runs = random(4); runs > 0; runs--) {
      // Early pages are favoured: headers and control blocks are there.
      const first = random(1 + random(1 + random(pages)));
      // Before a direct read, the kernel writes out the dirty pages of just that range.
      fs.readSync(fd, aligned, 0, PAGE * [1, 8, LONGEST_RUN_PAGES][random(3)], first * PAGE);
    }
    fs.closeSync(fd);
  }
  // The sync of any changed file commits the journal, and with it the sizes and extents that lead to those pages.
  const neighbour = fs.openSync(join(folder, 'neighbour'), 'a');
  fs.writeSync(neighbour, '.');
  fs.fsyncSync(neighbour);
  fs.closeSync(neighbour);
}

module.exports = { copy, format, whileMounted, writeBackSome };
