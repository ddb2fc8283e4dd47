import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { needs } from '../../support/platform';

/** `THOROUGH=1` leaves out no case, and tries many more images. */
export const thorough = Boolean(process.env.THOROUGH);

const SOURCES = ['calls.c', 'recorder.c', 'stepper.c'].map((name) => join(__dirname, '../shim', name));
// A copy by `rep movsb` would be stepped through byte by byte.
const GLIBC_TUNABLES = 'glibc.cpu.x86_rep_movsb_threshold=0x7fffffff:glibc.cpu.x86_rep_stosb_threshold=0x7fffffff';

let library;
let scratch;
let folders = 0;

function temporaryFolder(parent) {
  const folder = realpathSync(mkdtempSync(join(parent, 'everheap-test-')));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An empty folder, in memory if possible: these tests open thousands of heaps, and need no real sync. */
export function scratchFolder() {
  scratch ??= temporaryFolder(existsSync('/dev/shm') ? '/dev/shm' : tmpdir());
  const folder = join(scratch, String(++folders));
  mkdirSync(folder);
  return folder;
}

/** Compiles the shim before a suite, or skips the suite where it cannot work. */
export function useShim({ stepping = false } = {}) {
  before(function () {
    needs(this, 'Linux');
    const obstacle =
      (!(process.report.getReport() as { header }).header.glibcVersionRuntime && 'glibc') ||
      (stepping && process.arch !== 'x64' && 'an x64 processor') ||
      (spawnSync('cc', ['--version']).error && 'a C compiler');
    if (obstacle) {
      console.log(`    skipped: this needs ${obstacle}`);
      this.skip();
    }
    if (library) return;
    const output = join(temporaryFolder(tmpdir()), 'shim.so');
    execFileSync('cc', ['-shared', '-fPIC', '-O1', '-U_FORTIFY_SOURCE', '-o', output, ...SOURCES, '-ldl', '-lpthread']);
    library = output;
  });
  after(() => {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
    scratch = undefined;
  });
}

/** Runs a script of ../child under the shim, and returns what it printed. It may end by SIGKILL. */
export function runUnderShim(script, args, env) {
  const { status, signal, stdout, stderr, error } = spawnSync(
    process.execPath,
    [join(__dirname, '../child', script), ...args],
    {
      env: { ...process.env, ...env, LD_PRELOAD: library, GLIBC_TUNABLES, TMPDIR: scratch },
      encoding: 'utf8',
      timeout: 600_000,
    },
  );
  if (error) throw error;
  expect(signal ?? status, `${script} ${args.join(' ')}\n${stderr}`).to.be.oneOf([0, 'SIGKILL']);
  return stdout;
}

/** All that a series of processes did to the files of one folder. shim/recorder.c and child/witness.js write the events. */
export class Recording {
  readonly events = [];

  constructor(readonly folder = scratchFolder()) {}

  /** Adds one of child/lives.js. */
  run(life, options = {}) {
    const trace = `${this.folder}.trace`;
    runUnderShim('lives.js', [life, JSON.stringify(options)], { SHIM_FOLDER: this.folder, SHIM_TRACE: trace });
    const events = readFileSync(trace, 'latin1').trimEnd().split('\n').map(parseEvent);
    rmSync(trace);
    // A process begins by recording the files as it finds them, which only the first needs to.
    const start = this.events.length === 0 ? 0 : events.findIndex(({ type }) => type === 'start');
    for (const event of events.slice(start)) this.events.push(event);
    return this;
  }

  find(type) {
    return this.events.find((event) => event.type === type);
  }

  /** Frees the folder. The events stay. */
  discardFiles() {
    rmSync(this.folder, { recursive: true });
  }
}

function parseEvent(line) {
  const event = JSON.parse(line);
  return event.type === 'write' ? { ...event, hex: undefined, bytes: Buffer.from(event.hex, 'hex') } : event;
}
