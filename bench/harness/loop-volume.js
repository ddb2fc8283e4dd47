// A file system that nothing else writes to or syncs, so that its device's counters are those of one job.

const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const LEAST_BYTES = 2 ** 28;
const BYTES_PER_ENTRY = 2048;
// ext4 would otherwise write its tables in the background, while the job is counting.
const FORMAT_OPTIONS = ['-q', '-b', '4096', '-N', '1024', '-E', 'lazy_itable_init=0,lazy_journal_init=0'];

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' }).trim();

/** Mounts a new ext4 image on `folder`. Its device bypasses the page cache, so that a cold read goes to the disk. */
function mountVolume(folder, entries) {
  const image = `${folder}.image`;
  const undo = [() => fs.rmSync(image, { force: true })];
  const stop = () => undo.splice(0).forEach((step) => step());
  try {
    fs.writeFileSync(image, '');
    fs.truncateSync(image, LEAST_BYTES + BYTES_PER_ENTRY * entries);
    run('mkfs.ext4', ...FORMAT_OPTIONS, image);
    const device = run('losetup', '--find', '--show', '--direct-io=on', image);
    undo.unshift(() => run('losetup', '--detach', device));
    run('mount', device, folder);
    undo.unshift(() => run('umount', folder));
    return { details: { device: path.basename(device) }, stop };
  } catch (cause) {
    stop();
    throw new Error(`it needs Linux, root, loop devices and mkfs.ext4 (${cause.message.trim()})`, { cause });
  }
}

module.exports = { mountVolume };
