import { counted, grouped, inBytes, percent, printable, quote, shortened } from '../common/text';
import type { Core } from '../structures/core/core';
import { DEFAULT_LIMIT, originOf, reportOf, type Origin } from './report';
import type { BindingReport, Report } from './report-types';

/** So many names are listed whatever the limit. */
const LEAST_NAMES = 40;
const KEY_COLUMNS = 36;
const LINE_COLUMNS = 116;

const STATES: Record<Report['state'], string> = {
  closed: 'closed cleanly',
  'in use': 'in use: a writer has it open',
  abandoned: 'not closed: its writer exited or was killed. No commit is lost',
  rebuilt: 'not closed: shown as the next writer will rebuild it, from its base and log',
};

/** The heap as a whole, as headings and sentences. */
export function overviewOf(report: Report): [string, string][] {
  const { state, format, checksums, durability, stats, control, free } = report;
  const { fileBytes, usedBytes, freeBytes, liveBlocks, mallocs, frees, commits } = stats;
  const gaps = free.gaps.reduce((sum, { count }) => sum + count, 0);
  const counters = [counted(commits, 'commit'), counted(mallocs, 'malloc'), counted(frees, 'free')];
  const places = [
    `${inBytes(free.tailBytes)} at the end`,
    `${inBytes(free.gapBytes)} in ${counted(gaps, 'gap')}`,
    `${inBytes(free.slabBytes)} in slabs`,
  ];
  return [
    ['State', STATES[state]],
    ['File', `${inBytes(fileBytes)}, format ${format}, durability '${durability}'`],
    ['Checksums', checksums ? 'yes' : 'no: `everheap upgrade` adds them'],
    ['Control block', `at ${control.start}, top ${control.top}; ${counters.join(', ')}`],
    ['Used', `${inBytes(usedBytes)} (${percent(usedBytes / fileBytes)}) in ${counted(liveBlocks, 'block')}`],
    ['Free', `${inBytes(freeBytes)} (${percent(freeBytes / fileBytes)}): ${places.join(', ')}`],
    ['Fragmentation', `${percent(free.fragmentation)}; the largest free block is ${inBytes(stats.largestFreeBytes)}`],
  ];
}

function linesFor({ name, kind, ptr, summary, entries }: BindingReport): string[] {
  const keys = entries.map(({ key }) => shortened(key, KEY_COLUMNS));
  const width = keys.reduce((most, key) => Math.max(most, key.length), 0);
  const rows = entries.map(({ value }, index) => shortened(`    ${keys[index].padEnd(width)}  ${value}`, LINE_COLUMNS));
  return [`${quote(name)}: ${kind} at ${ptr}, ${summary}`, ...rows];
}

/** Runs inside a read. */
export function dumpText(core: Core, origin: Origin, limit: number): string {
  const shown = Math.max(LEAST_NAMES, limit);
  const report = reportOf(core, origin, (index) => (index < shown ? limit : 0));
  const { file, bindings, problems } = report;
  return [
    printable(file),
    ...overviewOf(report).map(([heading, text]) => `  ${heading.padEnd(15)}${text}`),
    `  ${'Names'.padEnd(15)}${grouped(bindings.length)}`,
    ...(bindings.length > 0 ? [''] : []),
    ...bindings.slice(0, shown).flatMap(linesFor),
    ...(bindings.length > shown ? [`… and ${counted(bindings.length - shown, 'more name')}. --limit shows more`] : []),
    ...problems.map((problem) => `Damage: ${printable(problem)}`),
    ...(problems.length > 0 ? ['`everheap verify` looks for more, and `everheap salvage` saves what can be read'] : []),
  ].join('\n');
}

/** What `everheap dump` prints, from a handle's own view of its heap. */
export function dump(core: Core): string {
  return core.transactions.readLong(() => dumpText(core, originOf(core.store), DEFAULT_LIMIT));
}
