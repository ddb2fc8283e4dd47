import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { counted, inBytes, shortened } from '../../common/text';
import type { Core } from '../../structures/core/core';
import { overviewOf } from '../dump';
import { reportOf, type Origin } from '../report';
import type { BindingReport } from '../report-types';
import { SCRIPT, STYLE } from './assets';
import { drawing, gapChart, groupsOf, legend, swatch } from './figures';
import { Markup, markup } from './markup';
import { Owner, Picture } from './picture';

const DEFAULT_ENTRIES = 100;
const LEAST_NAMES = 500;
/** Unless a limit is given, the names after these show few entries. */
const GENEROUS_NAMES = 20;
/** A name with no more entries than this is unfolded. */
const FEW_ENTRIES = 3;
const NAME_LENGTH = 200;

/** The page runs its own script and style, and can load nothing. */
function policy(): string {
  const hash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  return `default-src 'none'; style-src ${hash(STYLE)}; script-src ${hash(SCRIPT)}`;
}

function section({ name, kind, ptr, summary, entries }: BindingReport, colour: string): Markup {
  const rows = entries.map(({ key, value }) => markup`<tr><td>${key}</td><td>${value}</td></tr>`);
  return markup`<details${entries.length <= FEW_ENTRIES ? markup` open data-short` : ''}>
<summary>${swatch(colour)}<b>${shortened(name, NAME_LENGTH)}</b> <span class="dim">${kind} at ${ptr}, ${summary}</span></summary>
<table>${rows}</table></details>`;
}

/** One self-contained HTML page. Runs inside a read. */
export function htmlOf(core: Core, origin: Origin, limit: number | undefined): string {
  const shown = Math.max(LEAST_NAMES, limit ?? 0);
  const limitFor = (index: number): number => limit ?? (index < GENEROUS_NAMES ? DEFAULT_ENTRIES : FEW_ENTRIES);
  const report = reportOf(core, origin, (index) => (index < shown ? limitFor(index) : 0));
  const { file, bindings, stats } = report;
  const picture = new Picture(core, stats.fileBytes);
  const groups = groupsOf(report, picture);
  const colourOf = (index: number): string =>
    groups.find(({ owners }) => owners[0] === Owner.FirstBinding + index)?.colour ?? 'others';
  const problems = [...new Set([...report.problems, ...picture.problems])];
  const omitted = bindings.length > shown ? `, but for ${counted(bindings.length - shown, 'name')}` : '';

  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy()}">
<title>${file}</title>
<style>${new Markup(STYLE)}</style>
<h1>${basename(file)}</h1>
${problems.map((problem) => markup`<p class="damage">Damage: ${problem}</p>`)}
<table>${overviewOf(report).map(([heading, text]) => markup`<tr><th>${heading}</th><td>${text}</td></tr>`)}</table>
<h2>The heap <span class="dim">from start to end, ${inBytes(Math.round(picture.cellBytes))} to a cell</span></h2>
${drawing(picture, groups)}
<div class="columns">
<div><h2>Owners</h2>${legend(picture, groups)}</div>
<div><h2>Free blocks by size</h2>${gapChart(report)}</div>
</div>
<h2>Names <span class="dim">with their first entries${omitted}; --limit shows more</span></h2>
<input id="filter" type="search" placeholder="Filter these names, keys and values" aria-label="Filter">
${bindings.slice(0, shown).map((binding, index) => section(binding, colourOf(index)))}
<p id="none" class="dim" hidden>Nothing on this page matches.</p>
<script>${new Markup(SCRIPT)}</script>
</html>
`.text;
}
