// What differs between systems, for the tests. This is the one list of reasons for which Windows skips a test.
const IS_WINDOWS = process.platform === 'win32';

const WINDOWS_LACKS = {
  Linux: 'it reads /proc, or uses calls or programs that only Linux has',
  'Unix programs': 'it runs a Unix shell, or a program that is looked for in /usr/bin',
  ulimit: 'Windows has no limits of this kind',
  signals: 'Windows can only end another process, and cannot stop it or send it a signal to handle',
  'file modes': 'Windows has no modes, and a test cannot become another user',
  'symbolic links': 'wine cannot make them, and Windows only for some users',
  'removal of open files': 'Windows refuses to remove or replace a mapped file, or to move its folder',
  'another kind of mapping': 'it has the library work as it does on macOS',
  'release 1.0': 'release 1.0 does not run on Windows',
  'colons in names': 'Windows does not allow them',
};
const ACCESS_VIOLATION = 0xc0000005;

/** In a test or a `before` hook: skips it, and says why, if this system lacks the feature. */
function needs(context, feature) {
  if (feature === 'Windows') return IS_WINDOWS || context.skip();
  if (!(feature in WINDOWS_LACKS)) throw new RangeError(`There is no feature "${feature}"`);
  if (feature === 'Linux' ? process.platform === 'linux' : !IS_WINDOWS) return;
  console.log(`    skipped: ${WINDOWS_LACKS[feature]}`);
  context.skip();
}

/** The same for the whole suite that calls it. */
function requiring(feature) {
  globalThis.before(function () {
    needs(this, feature);
  });
}

/** The permission bits of a file that was given this mode. */
const reportedMode = (mode) => (IS_WINDOWS ? 0o666 : mode);

/** How a process has ended: its signal or its status. On Windows, one that kills itself has the status 1 and no error. */
function endingOf({ status, signal, stderr }) {
  if (IS_WINDOWS && status === 1 && !`${stderr}`.includes('Error')) return 'SIGKILL';
  if (IS_WINDOWS && status === ACCESS_VIOLATION) return 'SIGSEGV';
  // macOS has another signal for a page that may not be touched.
  if (process.platform === 'darwin' && signal === 'SIGBUS') return 'SIGSEGV';
  return signal ?? status;
}

module.exports = { IS_WINDOWS, needs, requiring, reportedMode, endingOf };
