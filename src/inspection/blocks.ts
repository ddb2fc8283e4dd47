// Every block in the order of the file, with the name that owns it.
import { BLOCK_KIND_NAMES, BlockKind, type Pointer } from '../allocator/block';
import { ControlAt } from '../allocator/control';
import { Span } from '../allocator/span';
import { forEachBlock, spansOf } from '../allocator/walk';
import { unlessDamaged } from '../common/errors';
import type { Core } from '../structures/core/core';
import { descriptorOf } from '../structures/kinds';
import type { BlockReport } from './report-types';
import type { Snapshot } from './snapshot';

/** No two blocks begin within so many bytes of each other. */
const GRAIN_BYTES = 16;
const REGION_BYTES = 2 ** 20;

/** Records the name that owns each block. It uses arrays, since a large heap has too many blocks for a Map. */
class Owners {
  private readonly names: string[] = [];
  private readonly regions: (Uint16Array | Uint32Array | undefined)[] = [];

  constructor(core: Core) {
    const bindings = core.names.all();
    const Region = bindings.length < 2 ** 16 ? Uint16Array : Uint32Array;
    for (const binding of bindings) {
      const number = this.names.push(binding.name);
      // The report names any damage. The blocks beyond it are listed with no owner.
      unlessDamaged(() => {
        descriptorOf(binding).walk(core, binding, (ptr) => {
          const region = (this.regions[Math.floor(ptr / REGION_BYTES)] ??= new Region(REGION_BYTES / GRAIN_BYTES));
          region[placeOf(ptr)] ||= number;
        });
      });
    }
  }

  of(ptr: Pointer): string | undefined {
    const number = this.regions[Math.floor(ptr / REGION_BYTES)]?.[placeOf(ptr)];
    return number ? this.names[number - 1] : undefined;
  }
}

function placeOf(ptr: Pointer): number {
  return Math.floor((ptr % REGION_BYTES) / GRAIN_BYTES);
}

/** The blocks of the span at `start`, and where the next span is. */
function spanAt({ memory }: Core, start: number, owners: Owners): { blocks: BlockReport[]; next: number } | undefined {
  const [span] = spansOf(memory, start);
  if (!span) return undefined;
  const blocks: BlockReport[] = [];
  const add = (ptr: Pointer, kind: BlockKind, bytes: number): void =>
    void blocks.push({ ptr, bytes, kind: BLOCK_KIND_NAMES[kind] ?? 'unknown', owner: owners.of(ptr) });
  if (span.kind === BlockKind.Free || span.kind === BlockKind.Registry) add(start + Span.Block, span.kind, span.length);
  else forEachBlock(memory, span, add);
  return { blocks, next: start + span.length };
}

export function* blocksOf(snapshot: Snapshot): Generator<BlockReport, undefined> {
  const owners = snapshot.read((core) => new Owners(core));
  for (let start: number = ControlAt.FirstSpan; ;) {
    const span = snapshot.read((core) => spanAt(core, start, owners));
    if (!span) return;
    yield* span.blocks;
    start = span.next;
  }
}
