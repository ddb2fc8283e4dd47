import { auxOf, sizeOf, type Pointer } from '../../allocator/block';
import { unlessDamaged } from '../../allocator/survey/headers';
import { pageOf } from '../../allocator/survey/pages';
import type { Survey } from '../../allocator/survey/survey';
import { quote } from '../../common/text';
import { isTable, isUsers } from '../../copy/original';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { Root } from '../hash-table/root';
import type { StoredBinding, Target } from '../names/binding';
import { NamesAt } from '../names/control';
import { largestChunk } from '../pools/geometry';
import type { PoolRecogniser } from '../pools/recogniser';
import { layoutOf } from '../struct/stored';
import { adopt, isMember, isMultiMapEntry, ownsTable, suits } from './adoption';
import type { Findings } from './findings';
import { asNameEntry, type NameEntry } from './names';
import { NAMES_ID, type Tables } from './tables';

const LOST_AND_FOUND = 'lost+found';
/** Serials stay below 2³⁰. */
const LOST_AND_FOUND_ID = 2 ** 31;

function binding(name: string, kind: Target['kind'], serial: number, ptr = 0, details = {}): StoredBinding {
  return { name, kind, serial, ptr, details, address: 0, hidden: 0 };
}

/** Works out which names a damaged heap had, and gives one to whatever has lost its own. */
export class Remains {
  private readonly memory: MappedBytes;
  private readonly names: StoredBinding[] = [];
  /** The names that were seen anywhere, and those that the new heap will have. */
  private readonly seen = new Set<string>();
  private readonly taken = new Map<string, StoredBinding>();
  private blocksBySerial: Map<number, Pointer> | undefined = undefined;

  /** `blocks` are the users' blocks that can be saved. */
  constructor(
    private readonly survey: Survey,
    private readonly tables: Tables,
    private readonly pools: PoolRecogniser,
    private readonly blocks: Set<Pointer>,
    private readonly findings: Findings,
  ) {
    this.memory = survey.memory;
  }

  /** Oldest first. Afterwards each table's remains hold just the entries to copy. */
  recover(bindings: StoredBinding[]): StoredBinding[] {
    const { memory, tables, findings } = this;
    for (const found of bindings) this.addBound(found);
    const bound = new Map(bindings.filter(isTable).map((found) => [found.serial, found]));
    for (const id of bound.keys()) tables.of(id);
    const { unbound, orphans } = this.nameEntriesWithout(bindings);
    const mayBeTables = unbound.filter((entry) => !this.addBlockOrAllocator(entry));
    for (const { serial } of mayBeTables) tables.of(serial);

    const lostNames = Math.max(0, memory.u64(NamesAt.Names + Root.Size) - this.seen.size);
    const named = new Set([NAMES_ID, ...bound.keys(), ...mayBeTables.map(({ serial }) => serial)]);
    const nameless = [...tables.byId.keys()].filter((id) => !named.has(id) && this.isTopLevel(id));
    const { undecided, unwanted } = adopt(memory, tables, orphans, bound, lostNames > nameless.length);

    for (const [id, found] of bound) this.keep(id, (entry) => suits(memory, found, entry) && this.fits(found, entry));
    for (const { name, serial } of mayBeTables) this.addUnboundTable(name, serial);
    for (const id of nameless) this.addTable(this.spareName(), id, 'has the entries of one whose name is lost');
    this.addNamelessAllocators();
    this.addLostAndFound(undecided);
    if (lostNames > 0 && lostNames < memory.size) findings.lose(`Names that are lost: ${lostNames}`);
    if (unwanted > 0) findings.note(`Entries that were in no map, and were left out as deleted: ${unwanted}`);
    return this.names.map((name) => this.withoutLostAllocator(name));
  }

  private addBound(found: StoredBinding): void {
    const { memory, findings } = this;
    const { name, kind, ptr, serial } = found;
    this.seen.add(name);
    if (isUsers(found) && !(this.blocks.has(ptr) && auxOf(memory, ptr) === serial)) {
      findings.lose(`The ${kind} ${quote(name)} at ${ptr} is lost, or had been freed`);
    } else if (kind === 'allocator' && !this.pools.geometries.has(serial)) {
      findings.lose(`The allocator ${quote(name)} is lost`);
    } else if (kind === 'allocator') {
      this.add({ ...found, details: { ...this.pools.geometries.get(serial) } });
    } else if (
      kind === 'struct' &&
      !(unlessDamaged(() => layoutOf(memory, found).size <= sizeOf(memory, ptr)) ?? false)
    ) {
      findings.lose(`The layout of the struct ${quote(name)} is lost: it is now a plain block`);
      this.add(binding(name, 'block', serial, ptr));
    } else {
      this.add(found);
    }
  }

  /** The entries of the names' table whose bindings are not among these, and the orphans that are not such entries. */
  private nameEntriesWithout(bindings: StoredBinding[]): { unbound: NameEntry[]; orphans: Pointer[] } {
    const { memory, tables, survey } = this;
    const known = new Set(bindings.map(({ name, serial }) => `${serial} ${name}`));
    const isBound = ({ name, serial }: NameEntry): boolean => known.has(`${serial} ${name}`);
    const entries = tables.of(NAMES_ID).entries.flatMap((entry) => asNameEntry(memory, entry) ?? []);
    const orphans = tables.orphans().filter((orphan) => {
      const found = asNameEntry(memory, orphan);
      const isName =
        found && (isBound(found) || tables.byId.has(found.serial) || survey.damagedPages.has(pageOf(found.binding)));
      if (isName) entries.push(found);
      return !isName;
    });
    for (const { name } of entries) this.seen.add(name);
    return { unbound: entries.filter((entry) => !isBound(entry)), orphans };
  }

  private addBlockOrAllocator({ name, serial }: NameEntry): boolean {
    const geometry = this.pools.geometries.get(serial);
    if (geometry) {
      this.add(binding(name, 'allocator', serial, 0, geometry));
      this.findings.lose(
        `The options of the allocator ${quote(name)} are lost: they are now ${JSON.stringify(geometry)}`,
      );
      return true;
    }
    this.blocksBySerial ??= new Map(Array.from(this.blocks, (ptr) => [auxOf(this.memory, ptr), ptr]));
    const ptr = this.tables.byId.has(serial) ? undefined : this.blocksBySerial.get(serial);
    if (ptr === undefined) return false;
    this.add(binding(name, 'block', serial, ptr));
    this.findings.lose(`The binding of ${quote(name)} is lost: if it was a struct, it is now a plain block`);
    return true;
  }

  private addUnboundTable(name: string, id: number): void {
    const { entries, expected } = this.tables.of(id);
    if (entries.length === 0 && expected === undefined) this.findings.lose(`What the name ${quote(name)} held is lost`);
    else this.addTable(name, id, 'has lost its options, and now has no codec and no allocator');
  }

  /** For a table with no binding, whose kind only its entries tell. */
  private addTable(name: string, id: number, what: string): void {
    const { memory } = this;
    const { entries } = this.tables.of(id);
    const isMulti = entries.length > 0 && entries.every((entry) => isMultiMapEntry(memory, entry));
    if (!isMulti) this.keep(id, (entry) => !ownsTable(memory, entry));
    const added = this.add(binding(name, isMulti ? 'multimap' : 'map', id));
    this.findings.lose(`The ${added.kind} ${quote(added.name)} ${what}`);
  }

  private addNamelessAllocators(): void {
    const named = new Set(this.names.map(({ kind, serial }) => kind === 'allocator' && serial));
    for (const [id, geometry] of this.pools.geometries) {
      if (named.has(id)) continue;
      const { name } = this.add(binding(this.spareName(), 'allocator', id, 0, geometry));
      this.findings.lose(
        `The allocator ${quote(name)}, ${JSON.stringify(geometry)}, has the chunks of one whose name is lost`,
      );
    }
  }

  private addLostAndFound(entries: Pointer[]): void {
    if (entries.length === 0) return;
    this.tables.of(LOST_AND_FOUND_ID).entries = entries;
    this.addTable(this.spareName(), LOST_AND_FOUND_ID, 'has entries that could have been in more than one map');
  }

  private withoutLostAllocator(name: StoredBinding): StoredBinding {
    const { allocator, ...details } = name.details;
    if (allocator === undefined || this.taken.get(String(allocator))?.kind === 'allocator') return name;
    this.findings.lose(
      `The ${name.kind} ${quote(name.name)} has lost its allocator, and now keeps its entries in the heap`,
    );
    return { ...name, details };
  }

  /** Only blocks can share a name. */
  private add(name: StoredBinding): StoredBinding {
    const older = this.taken.get(name.name);
    if (older && !(older.kind === 'block' && name.kind === 'block')) {
      const renamed = this.add({ ...name, name: this.spareName() });
      this.findings.lose(`Two things had the name ${quote(name.name)}: one is now ${quote(renamed.name)}`);
      return renamed;
    }
    this.taken.set(name.name, name);
    this.names.push(name);
    return name;
  }

  private spareName(): string {
    let name = LOST_AND_FOUND;
    for (let count = 2; this.taken.has(name) || this.seen.has(name); count++) name = `${LOST_AND_FOUND}-${count}`;
    return name;
  }

  /** False for the table of a multimap's key, and for one that has nothing left. */
  private isTopLevel(id: number): boolean {
    return this.tables.of(id).entries.some((entry) => !isMember(this.memory, entry));
  }

  /** Whether the map's allocator, if it has one, could have held the entry. */
  private fits({ details }: StoredBinding, entry: Pointer): boolean {
    const allocator = details.allocator === undefined ? undefined : this.taken.get(String(details.allocator));
    const geometry = allocator && this.pools.geometries.get(allocator.serial);
    return !geometry || sizeOf(this.memory, entry) <= largestChunk(geometry);
  }

  private keep(id: number, isWanted: (entry: Pointer) => boolean): void {
    const remains = this.tables.of(id);
    remains.entries = remains.entries.filter(isWanted);
  }
}
