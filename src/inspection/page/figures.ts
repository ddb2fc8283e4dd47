// The picture of the heap, its legend, and the chart of free blocks.
import { grouped, inBytes, shortened } from '../../common/text';
import type { Report } from '../report-types';
import { markup, type Markup } from './markup';
import { COLUMNS, Owner, ROWS, type Picture } from './picture';

const COLOURS = 8;
const LABEL_LENGTH = 60;

/** Owners that share a colour, which is a class of the style sheet. */
export interface Group {
  label: string;
  colour: string;
  owners: number[];
}

/** The largest names have a colour each. */
export function groupsOf({ bindings }: Report, { bytes }: Picture): Group[] {
  const named = bindings.map((_, index) => Owner.FirstBinding + index).sort((a, b) => bytes[b] - bytes[a]);
  const groups: Group[] = [
    ...named.slice(0, COLOURS).map((owner, rank) => {
      const label = shortened(bindings[owner - Owner.FirstBinding].name, LABEL_LENGTH);
      return { label: `“${label}”`, colour: `c${rank}`, owners: [owner] };
    }),
    { label: 'other names', colour: 'others', owners: named.slice(COLOURS) },
    { label: 'blocks with no name', colour: 'unnamed', owners: [Owner.Unnamed] },
    { label: "the heap's own records", colour: 'library', owners: [Owner.Library] },
    { label: 'free, in slabs', colour: 'slabs', owners: [Owner.SlabRoom] },
    { label: 'free', colour: 'free', owners: [Owner.Free] },
  ];
  return groups.filter(({ owners }) => owners.some((owner) => bytes[owner] > 0));
}

/** One rectangle for each run of the group's cells in a row. */
function outlineOf(cells: Uint32Array, owners: Set<number>): string {
  let path = '';
  for (let row = 0; row < ROWS; row++) {
    for (let column = 0, run = 0; column <= COLUMNS; column++) {
      const belongs = column < COLUMNS && owners.has(cells[row * COLUMNS + column]);
      if (!belongs && run > 0) path += `M${column} ${row}v1h-${run}v-1z`;
      run = belongs ? run + 1 : 0;
    }
  }
  return path;
}

export function drawing({ cells }: Picture, groups: Group[]): Markup {
  const paths = groups.map(
    ({ label, colour, owners }) =>
      markup`<path class="${colour}" d="${outlineOf(cells, new Set(owners))}"><title>${label}</title></path>`,
  );
  return markup`<svg id="picture" viewBox="0 0 ${COLUMNS} ${ROWS}" role="img" aria-label="The heap by owner">${paths}</svg>`;
}

export function swatch(colour: string): Markup {
  return markup`<svg class="swatch"><rect class="${colour}" width="100%" height="100%"/></svg>`;
}

export function legend({ bytes }: Picture, groups: Group[]): Markup {
  const rows = groups.map(({ label, colour, owners }) => {
    const total = owners.reduce((sum, owner) => sum + bytes[owner], 0);
    return markup`<tr><td>${swatch(colour)}${label}</td><td class="figure">${inBytes(total)}</td></tr>`;
  });
  return markup`<table id="owners">${rows}</table>`;
}

export function gapChart({ free: { gaps, tailBytes } }: Report): Markup {
  const most = Math.max(tailBytes, ...gaps.map(({ bytes }) => bytes));
  const row = (label: string, count: number, bytes: number): Markup =>
    markup`<tr><td>${label}</td><td class="figure">${grouped(count)}</td><td class="figure">${inBytes(bytes)}</td>
<td><svg class="bar"><rect width="${Math.ceil((100 * bytes) / most)}%" height="100%"/></svg></td></tr>`;
  const rows = gaps.map(({ least, count, bytes }) => row(`${inBytes(least)} to ${inBytes(2 * least)}`, count, bytes));
  return markup`<table id="gaps">${rows}${row('the end of the file', 1, tailBytes)}</table>`;
}
