import { Audit } from '../allocator/audit';
import { ControlAt } from '../allocator/control';
import { Span } from '../allocator/span';
import { statsOf, type Stats } from '../allocator/usage';
import { quote } from '../common/text';
import { BodyAt } from '../storage/format/body';
import { FORMAT_VERSION } from '../storage/format/header';
import type { Store } from '../storage/store/store';
import type { Core } from '../structures/core/core';
import type { Summary } from '../structures/descriptor';
import { descriptorOf, publicBinding } from '../structures/kinds';
import type { StoredBinding } from '../structures/names/binding';
import { freeSpaceOf } from './free-space';
import type { BindingReport, Report } from './report-types';

export const DEFAULT_LIMIT = 3;

/** What a copy of a heap cannot tell of the original. */
export type Origin = Pick<Report, 'file' | 'durability' | 'state'> & { fileBytes: number };

const STATES = { closed: 'closed', 'in use': 'in use', killed: 'abandoned', 'needs a rebuild': 'rebuilt' } as const;

export function originOf({ path, connection, memory, writer }: Store): Origin {
  const { found, durability } = connection;
  const isInUse = writer !== undefined || found === 'new' || connection.live.locks.hasOtherWriter;
  memory.refresh();
  return { file: path, durability, state: isInUse ? 'in use' : STATES[found], fileBytes: memory.size };
}

/** A copy lacks the room that the original has beyond its top. */
function statsIn({ malloc, memory }: Core, fileBytes: number): Stats {
  const stats = statsOf(malloc);
  const room = Math.max(0, fileBytes - stats.fileBytes);
  stats.fileBytes += room;
  stats.freeBytes += room;
  stats.largestFreeBytes = Math.max(stats.largestFreeBytes, memory.end + room - memory.top - Span.Block);
  return stats;
}

/** The bindings, or as many as the table of names still leads to. */
export function readableBindings(core: Core, audit: Audit): StoredBinding[] {
  let bindings: StoredBinding[] = [];
  if (audit.attempt('names', () => (bindings = core.names.all()))) return bindings;
  const lenient = new Audit(core.memory);
  lenient.isListComplete = false;
  return core.names.check(lenient);
}

/** Runs inside a read. `limitFor` says how many entries to show of the binding at each place. */
export function reportOf(core: Core, origin: Origin, limitFor: (index: number) => number): Report {
  const { memory, malloc } = core;
  const { file, durability, state, fileBytes } = origin;
  const audit = new Audit(memory);
  const stats = statsIn(core, fileBytes);
  const bindings = readableBindings(core, audit).map((binding, index): BindingReport => {
    let summary: Summary = { size: 0, summary: 'damaged', entries: [] };
    const summarise = (): Summary => (summary = descriptorOf(binding).summarise(core, binding, limitFor(index)));
    audit.attempt(`${binding.kind} ${quote(binding.name)}`, summarise);
    return { ...publicBinding(binding), ...summary };
  });
  const control = { start: BodyAt.Top, end: ControlAt.FirstSpan, top: memory.top };
  const free = freeSpaceOf(malloc, stats, audit);
  const { problems } = audit;
  return {
    file,
    format: FORMAT_VERSION,
    checksums: memory.hasChecksums,
    durability,
    state,
    stats,
    control,
    free,
    bindings,
    problems,
  };
}
