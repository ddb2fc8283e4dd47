#!/usr/bin/env node
import './last-resort';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { addBackup } from './commands/backup';
import { addClear } from './commands/clear';
import { addCompact } from './commands/compact';
import { addDelete } from './commands/delete';
import { addDrop } from './commands/drop';
import { addDump } from './commands/dump';
import { addExport } from './commands/export';
import { addGet } from './commands/get';
import { addImport } from './commands/import';
import { addKeys } from './commands/keys';
import { addLs } from './commands/ls';
import { addSalvage } from './commands/salvage';
import { addSelftest } from './commands/selftest';
import { addSet } from './commands/set';
import { addStats } from './commands/stats';
import { addUpgrade } from './commands/upgrade';
import { addVerify } from './commands/verify';
import { ExitCode, Interrupted } from './exit';
import { ReaderGone, warn, write } from './output';

const COMMANDS = [
  addLs,
  addKeys,
  addDump,
  addStats,
  addVerify,
  addGet,
  addSet,
  addDelete,
  addClear,
  addDrop,
  addExport,
  addImport,
  addBackup,
  addCompact,
  addUpgrade,
  addSalvage,
  addSelftest,
];

const EPILOGUE = `
Example:
  everheap dump app.heap

Exit status: 0 done; 1 a negative answer (key absent, problems found); 2 could not do it.`;

/** After a command's name, `-V` asks for the version only if nothing else is there. It may be meant as a key. */
function asksOnlyForVersion(args: string[]): boolean {
  return args.length === 2 && ['-V', '--version'].includes(args[1]);
}

function buildProgram(args: string[]): Command {
  const { version } = JSON.parse(readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8'));
  const program = new Command('everheap')
    .description('Look into a heap, move data in and out, and rescue it.')
    .version(version)
    .enablePositionalOptions(!asksOnlyForVersion(args))
    .addHelpText('after', EPILOGUE)
    .exitOverride()
    .configureOutput({ writeOut: write, outputError: (text) => warn(withAdvice(asOneLine(text))) });
  for (const add of COMMANDS) add(program);
  return program;
}

function asOneLine(complaint: string): string {
  return complaint
    .replace(/^error: /, '')
    .trimEnd()
    .replaceAll('\n', ' ');
}

function withAdvice(complaint: string): string {
  const isUnexplained = complaint.startsWith('unknown option') && !complaint.includes('Did you mean');
  return isUnexplained ? `${complaint}. Put -- before an argument that begins with a dash` : complaint;
}

function report(error: unknown): void {
  if (error instanceof ReaderGone) return;
  if (error instanceof CommanderError) {
    // Commander has had its say, and also comes this way after --help.
    process.exitCode = error.exitCode === 0 ? ExitCode.Done : ExitCode.Failed;
    return;
  }
  process.exitCode = ExitCode.Failed;
  warn(error instanceof Error ? error.message : String(error));
  if (error instanceof Interrupted) process.kill(process.pid, error.signal);
}

buildProgram(process.argv.slice(2)).parseAsync().catch(report);
