import type { Pointer } from '../../allocator/block';
import { isChunk } from '../../allocator/pool';
import { quote } from '../../common/text';
import { NAMES_ID } from '../entry/checks';
import { hasOrderedKey, hasTicket, isFromCodec } from '../entry/entry';
import { Root } from '../hash-table/root';
import { NamesAt } from '../names/control';
import type { NameEntry } from './names';
import type { Remains } from './remains';
import type { TableRemains } from './table-remains';
import { isMember } from './tables';

/** Serials stay below 2³⁰, so no table has this id, or the next. */
const LOST_AND_FOUND_ID = 2 ** 31;

/**
 * Finds a place for the indexes that have lost their binding, and for orphans, the entries that have lost their
 * slot. An entry with no checksum does not say which table it was in, so it goes back only where no other table could
 * own it.
 */
export class Adoption {
  private readonly lostNames = Math.max(0, this.remains.memory.u64(NamesAt.Names + Root.Size) - this.remains.seen.size);
  /** The orphans that more than one table could have held. */
  private readonly undecided: Pointer[] = [];
  /** How many orphans no table has lost a slot for. They may have been deleted. */
  private unwanted = 0;

  /** `kindOf` names the kind of structure that a table's entries suit. */
  constructor(
    private readonly remains: Remains,
    private readonly kindOf: (table: TableRemains) => string,
  ) {}

  /** `unbound` are the names that no kind has claimed. Afterwards each table holds just the entries to copy. */
  addTables(unbound: NameEntry[], orphans: Pointer[]): void {
    const { memory, tables, findings } = this.remains;
    const named = new Set([NAMES_ID, ...unbound.map(({ serial }) => serial)].map((id) => tables.of(id)));
    // A table of members belongs to a multimap's key, and needs no name.
    const isTopLevel = ({ entries }: TableRemains): boolean => entries.some((entry) => !isMember(memory, entry));
    const findNameless = (): [number, TableRemains][] =>
      [...tables.byId].filter(([, table]) => !table.owner && !named.has(table) && isTopLevel(table));
    if (this.lostNames > findNameless().length) for (const id of tables.idsOfLostTables()) tables.of(id);
    const nameless = findNameless();
    this.adopt(orphans, named, this.lostNames > nameless.length);

    for (const table of tables.byId.values()) if (table.owner) table.keep(table.owner.keeps);
    for (const { name, serial } of unbound) {
      const { entries, expected } = tables.of(serial);
      if (entries.length === 0 && expected === undefined) findings.lose(`What the name ${quote(name)} held is lost`);
      else this.addTable(serial, 'has lost its options, and now has no codec and no allocator', name);
    }
    for (const [id] of nameless) this.addTable(id, 'has the entries of one whose name is lost');
  }

  /** Gives the undecided orphans a table of their own, and reports what is still missing. */
  finish(): void {
    const { remains, lostNames, undecided, unwanted } = this;
    const { memory, tables, findings } = remains;
    // The keys of sorted maps have a form of their own, so they cannot share a table with the others.
    for (const isOrdered of [false, true]) {
      const entries = undecided.filter((entry) => hasOrderedKey(memory, entry) === isOrdered);
      if (entries.length === 0) continue;
      const id = LOST_AND_FOUND_ID + Number(isOrdered);
      tables.of(id).entries = entries;
      this.addTable(id, 'has entries that could have been in more than one map');
    }
    if (lostNames > 0 && lostNames < memory.size) findings.lose(`Names that are lost: ${lostNames}`);
    if (unwanted > 0) findings.note(`Entries that were in no map, and were left out as deleted: ${unwanted}`);
    for (const { name, kind, serial } of remains.names) {
      for (const key of tables.byId.get(serial)?.damagedKeys ?? []) {
        findings.lose(`The entry of the key ${key} in the ${kind} ${quote(name)} fails its checksum, and was left out`);
      }
    }
    for (const binding of remains.names) {
      const { allocator, ...details } = binding.details;
      if (allocator === undefined || remains.find(String(allocator))?.kind === 'allocator') continue;
      binding.details = details;
      const what = `The ${binding.kind} ${quote(binding.name)}`;
      findings.lose(`${what} has lost its allocator, and now keeps its entries in the heap`);
    }
  }

  /** With `lacksNames`, there may have been a map of which nothing else is left, and that could own any orphan. */
  private adopt(orphans: Pointer[], named: Set<TableRemains>, lacksNames: boolean): void {
    const { tables } = this.remains;
    // Bytes may pass for a table's header by chance. Such a table has no entry, no root and no name.
    const isReal = (table: TableRemains): boolean =>
      table.entries.length > 0 || table.expected !== undefined || table.owner !== undefined || named.has(table);
    const wanting = [...tables.byId].filter(
      ([id, table]) => id !== NAMES_ID && isReal(table) && tables.mayLackEntries(table) && table.hasHoleAt(undefined),
    );
    for (const entry of orphans) {
      const hash = tables.hashOf(entry);
      const owners = wanting.filter(([, table]) => table.hasHoleFor(entry, hash) && this.couldOwn(table, entry));
      if (lacksNames || owners.length > 1) this.undecided.push(entry);
      else if (owners.length === 1) owners[0][1].entries.push(entry);
      else this.unwanted++;
    }
  }

  private couldOwn({ owner, entries }: TableRemains, entry: Pointer): boolean {
    const { memory } = this.remains;
    if (owner) return owner.adopts(entry);
    const tests = [isFromCodec, isMember, isChunk, hasOrderedKey, hasTicket];
    return entries.length === 0 || tests.every((test) => test(memory, entries[0]) === test(memory, entry));
  }

  private addTable(serial: number, what: string, name?: string): void {
    const added = this.remains.add({ name, serial, kind: this.kindOf(this.remains.tables.of(serial)) });
    this.remains.findings.lose(`The ${added.kind} ${quote(added.name)} ${what}`);
  }
}
