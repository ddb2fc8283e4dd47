import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { HeapError, type Verdict } from '../../index';
import { Inspector, printable } from '../../inspect';
import { define } from '../define';
import { ExitCode } from '../exit';
import { print, printJson } from '../output';

const ADVICE = '`everheap salvage FILE OUT` repairs what it can, and writes a new heap.';
const HAS_CHECKSUMS = 'It has checksums.';
const LACKS_CHECKSUMS = 'It has no checksums, so a changed value can go unnoticed. `everheap upgrade FILE` adds them.';

function verdictOn(file: string): Verdict {
  try {
    return closing(Inspector.open(file), (inspector) => inspector.verify());
  } catch (error) {
    // Damage that stops the open is as much an answer as damage further in.
    if (error instanceof HeapError && error.code === 'HEAP_CORRUPT') return { ok: false, problems: [error.message] };
    throw error;
  }
}

function verify(file: string, options: { json?: boolean }): void {
  const verdict = verdictOn(file);
  if (!verdict.ok) process.exitCode = ExitCode.No;
  const { ok, problems, checksums } = verdict;
  if (options.json) return printJson({ ok, problems, checksums });
  const about = checksums === undefined ? [] : [checksums ? HAS_CHECKSUMS : LACKS_CHECKSUMS];
  const lines = ok ? [`${file}: ok`, ...about] : [...problems, ...about, `${file}: problems found. ${ADVICE}`];
  print(lines.map(printable).join('\n'));
}

export function addVerify(program: Command): void {
  define(program, 'verify', 'check every record and checksum, and the base', 'everheap verify app.heap')
    .argument('<file>', 'the heap')
    .option('--json', 'print { ok, problems, checksums }')
    .action(verify);
}
