import type { Command } from 'commander';
import { closing } from '../../common/closing';
import { HeapError, type Verdict } from '../../index';
import { Inspector, printable } from '../../inspect';
import { define } from '../define';
import { ExitCode } from '../exit';
import { print, printJson } from '../output';

const ADVICE = '`everheap salvage FILE OUT` copies what can be read into a new heap.';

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
  if (options.json) printJson(verdict);
  else if (verdict.ok) print(`${printable(file)}: ok`);
  else print([...verdict.problems, `${file}: problems found. ${ADVICE}`].map(printable).join('\n'));
}

export function addVerify(program: Command): void {
  define(program, 'verify', 'check every record, and account for every byte', 'everheap verify app.heap')
    .argument('<file>', 'the heap')
    .option('--json', 'print { ok, problems }')
    .action(verify);
}
