import { mkdtempSync, rmSync } from 'node:fs';
import { machine, release, type } from 'node:os';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { define } from '../define';
import { ExitCode } from '../exit';
import { failingAs } from '../failure';
import { print } from '../output';
import { STEPS } from '../selftest/steps';

async function selftest(given: string): Promise<void> {
  const parent = resolve(given);
  const folder = failingAs(`cannot make a folder in ${parent}`, () => mkdtempSync(join(parent, 'everheap-selftest-')));
  const steps = Object.entries(STEPS);
  let failures = 0;
  try {
    print(`A heap in ${parent}, on ${type()} ${release()} (${machine()}) with Node ${process.versions.node}:`);
    for (const [index, [name, step]] of steps.entries()) {
      const failure = await step(join(folder, `${index}.heap`)).then(() => undefined, String);
      if (failure !== undefined) failures++;
      print(failure === undefined ? `  ok      ${name}` : `  FAILED  ${name}: ${failure}`);
    }
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
  if (failures > 0) process.exitCode = ExitCode.No;
  print(failures > 0 ? `${failures} of ${steps.length} steps failed.` : `All ${steps.length} steps passed.`);
}

export function addSelftest(program: Command): void {
  define(program, 'selftest', 'try kills, sharing and recovery on this machine', 'everheap selftest /var/lib/app')
    .argument('[folder]', 'where to make the test heaps, which are removed afterwards', '.')
    .action(selftest);
}
