import { closeSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { closing } from '../../common/closing';
import { Inspector, printable, quote } from '../../inspect';
import { define, wholeNumber } from '../define';
import { failingAs } from '../failure';
import { print, printJson, write, writeEach } from '../output';

const DOCTYPE = '<!doctype html';

interface DumpOptions {
  json?: boolean;
  blocks?: boolean;
  limit?: number;
  html?: string;
}

/** A slip such as `--html app.heap` must not cost a heap, or any other file that is not a page. */
function requireReplaceable(path: string): void {
  const status = statSync(path, { throwIfNoEntry: false });
  if (!status?.isFile() || status.size === 0) return;
  const start = Buffer.alloc(DOCTYPE.length);
  const fd = openSync(path, 'r');
  readSync(fd, start);
  closeSync(fd);
  if (start.toString().toLowerCase() !== DOCTYPE) throw new Error('a file is there that is not an HTML page');
}

function writePage(inspector: Inspector, path: string, limit: number | undefined): void {
  failingAs(`cannot write ${path}`, () => requireReplaceable(path));
  const page = inspector.html({ limit });
  // It shows the heap's contents, so it is as private as a heap.
  failingAs(`cannot write ${path}`, () => writeFileSync(path, page, { mode: 0o600 }));
  print(`Wrote ${printable(path)}`);
}

function* blockLines(inspector: Inspector): Generator<string> {
  const line = (ptr: unknown, bytes: unknown, rest: string): string =>
    `${String(ptr).padStart(13)} ${String(bytes).padStart(11)}  ${rest}\n`;
  yield `\n${line('pointer', 'bytes', 'kind       owner')}`;
  for (const { ptr, bytes, kind, owner } of inspector.blocks()) {
    yield line(ptr, bytes, owner === undefined ? kind : `${kind.padEnd(10)} ${quote(owner)}`);
  }
}

/** The report with `blocks` as its last field, of which there may be too many for one string. */
function* jsonWithBlocks(inspector: Inspector, report: object): Generator<string> {
  yield `${printable(JSON.stringify(report)).slice(0, -1)},"blocks":[`;
  let separator = '\n';
  for (const block of inspector.blocks()) {
    yield separator + printable(JSON.stringify(block));
    separator = ',\n';
  }
  yield '\n]}\n';
}

function dump(file: string, { json, blocks, limit, html }: DumpOptions): void {
  closing(Inspector.open(file), (inspector) => {
    if (html !== undefined) {
      writePage(inspector, html, limit);
    } else if (json) {
      const report = inspector.report({ limit });
      if (blocks) writeEach(jsonWithBlocks(inspector, report));
      else printJson(report);
    } else {
      write(`${inspector.dump({ limit })}\n`);
      if (blocks) writeEach(blockLines(inspector));
    }
  });
}

export function addDump(program: Command): void {
  define(program, 'dump', 'show what a heap holds', 'everheap dump app.heap', 'everheap dump app.heap --html heap.html')
    .argument('<file>', 'the heap, which may be in use')
    .option('--limit <n>', 'show so many entries of each name (default: 3, and 100 in a page)', wholeNumber)
    .option('--blocks', 'list every block too')
    .option('--json', 'print one JSON object')
    .addOption(new Option('--html <out>', 'write a page with a picture of the heap').conflicts(['json', 'blocks']))
    .action(dump);
}
