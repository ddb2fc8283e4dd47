import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect } from 'chai';

export const MAIN = join(__dirname, '..', '..', 'dist', 'cli', 'main.js');

/** Runs the built command line. `options` are those of spawnSync, and `wrapper` is as for an actor. */
export function everheap(args, options = {}, wrapper = []) {
  const [program, ...rest] = [...wrapper, process.execPath, MAIN, ...args];
  const { status, stdout, stderr } = spawnSync(program, rest, { maxBuffer: 2 ** 30, ...options });
  return { status, bytes: stdout, out: String(stdout), err: String(stderr) };
}

/** Asserts that it succeeds and complains of nothing, and returns what it printed. */
export function succeeds(args, options = {}) {
  const { status, out, err } = everheap(args, options);
  expect({ status, err }).to.deep.equal({ status: 0, err: '' });
  return out;
}

/** Asserts that it ends with this status, and one line that matches. */
export function fails(status, pattern, args, options = {}) {
  const result = everheap(args, options);
  expect(result.err)
    .to.match(/^everheap: [^\n]+\n$/)
    .and.match(pattern);
  expect(result.status).to.equal(status);
}
