import { auxOf, BlockAt, BlockKind, kindIn, MAX_SERIAL, sizeOf, tagOf, type Pointer } from '../../allocator/block';
import { idByChecksum } from '../../allocator/checksum';
import { PointerSet } from '../../allocator/pointer-set';
import { isInside } from '../../allocator/survey/headers';
import { pageOf } from '../../allocator/survey/pages';
import type { Survey } from '../../allocator/survey/survey';
import { unlessDamaged } from '../../common/errors';
import { EncodedKey } from '../../encoding/keys';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import { keyIfIntact } from '../entry/audit';
import { NAMES_ID } from '../entry/checks';
import {
  expiryOf,
  hasOrderedKey,
  hasOverlongKey,
  isFromCodec,
  keyOf,
  loadKey,
  ownedRootOf,
  valueLengthOf,
  valueOf,
} from '../entry/entry';
import { PendingAt } from '../entry/pending';
import { idOfRoot, MAX_DEPTH, Root } from '../hash-table/root';
import { entryAt, hashAt, Slot, Table, tableBytes } from '../hash-table/slots';
import { NamesAt } from '../names/control';
import { TableRemains, topBitsOf } from './table-remains';
import { Trees, type Claims } from './trees';

const TABLES_TO_TEST_SECRET = 64;
const LEAST_STRAYS = 2;

/** Whether an entry looks like one in a table that another entry owns. */
export function isMember(memory: MappedBytes, entry: Pointer): boolean {
  return isFromCodec(memory, entry) && valueLengthOf(memory, entry) === 0 && !hasOrderedKey(memory, entry);
}

/**
 * Has the entries that are left of each index of a damaged heap. It finds a hash table through its root or, failing
 * that, by the id on its small tables. trees.ts does the same for B+trees.
 */
export class Tables implements Claims {
  readonly byId = new Map<number, TableRemains>();
  private readonly memory = this.survey.memory;
  private readonly key = new EncodedKey(this.memory.secret, this.memory.path);
  private readonly hasSecret = this.testSecret();
  private readonly claimed = new PointerSet();
  /** With checksums: the entries that no slot leads to, by the id that each checksum gives. */
  private readonly strays = new Map<number, Pointer[]>();

  constructor(private readonly survey: Survey) {
    const { memory } = survey;
    // These are read first, since they still carry the id of the map that they were cleared from.
    this.readThroughRoot(new TableRemains(undefined), PendingAt.Table, undefined);
    const isComplete = new Set<number>();
    const roots = survey.ofKind(BlockKind.Root).filter((root) => this.idOfRoot(root) !== undefined);
    for (const [root, id] of [[NamesAt.Names, NAMES_ID], ...roots.map((root) => [root, this.idOfRoot(root)!])]) {
      // Among pages of different ages, a directory that looks complete may be older than some of its tables.
      if (this.readThroughRoot(this.of(id), root, id) && !survey.wasOpen) isComplete.add(id);
    }
    for (const table of survey.ofKind(BlockKind.Table)) {
      const id = auxOf(memory, table);
      if (!isComplete.has(id)) this.readTable(this.of(id), table, this.slotsOf(table));
    }
    new Trees(survey, this).read();
    if (memory.hasChecksums) this.gatherStrays();
  }

  /** Ask only for an id that something vouches for. A damaged entry's checksum gives an id too. */
  of(id: number): TableRemains {
    if (!this.byId.has(id)) this.byId.set(id, new TableRemains(id));
    const remains = this.byId.get(id)!;
    for (const entry of (this.mayLackEntries(remains) && this.strays.get(id)) || []) {
      if (remains.mayHaveLost(entry, this.hashOf(entry))) remains.entries.push(entry);
    }
    this.strays.delete(id);
    return remains;
  }

  /** The ids that are known only from checksums, and from so many that it cannot be chance. */
  idsOfLostTables(): number[] {
    return [...this.strays].flatMap(([id, { length }]) =>
      length >= LEAST_STRAYS && id > 0 && id <= MAX_SERIAL ? id : [],
    );
  }

  private gatherStrays(): void {
    for (const entry of this.unclaimed()) {
      const id = idByChecksum(this.memory, entry);
      if (!this.strays.has(id)) this.strays.set(id, []);
      this.strays.get(id)!.push(entry);
    }
    for (const id of this.byId.keys()) this.of(id);
  }

  ownedBy(entry: Pointer): TableRemains | undefined {
    const id = this.idOfRoot(ownedRootOf(this.memory, entry));
    return id === undefined ? undefined : this.of(id);
  }

  /** What is left in the table that an entry owns. */
  membersOf(entry: Pointer): Pointer[] {
    return this.ownedBy(entry)?.entries.filter((member) => isMember(this.memory, member)) ?? [];
  }

  /** Undefined unless a sound root is there. */
  private idOfRoot(root: Pointer): number | undefined {
    const { memory } = this;
    // A cache's root is longer, and a B+tree's is shorter.
    if (!this.survey.isWhole(root, BlockKind.Root) || sizeOf(memory, root) < Root.Bytes) return undefined;
    const id = unlessDamaged(() => idOfRoot(memory, root));
    const votes = [auxOf(memory, root), memory.u32(root + Root.Id)].filter((each) => each === id).length;
    return votes > (memory.u64(root + Root.Directory) === 0 ? 1 : 0) ? id : undefined;
  }

  claim(remains: TableRemains, entry: Pointer, hash: number): boolean {
    const isOwn = !this.claimed.has(entry) && this.isReadable(entry) && this.isSoundFor(remains, entry);
    if (isOwn && (this.hashOf(entry) ?? hash) === hash) {
      this.claimed.add(entry);
      remains.entries.push(entry);
      return true;
    }
    if (this.memory.hasChecksums) this.addFailedSlot(remains, entry, hash);
    return false;
  }

  exclude(entry: Pointer): void {
    if (isInside(this.memory, entry)) this.claimed.add(entry);
  }

  /** The entries whose table is not known. With checksums there are none: such an entry cannot be shown to be sound. */
  orphans(): Pointer[] {
    const { survey, memory } = this;
    // No hash confirms an orphan's key. Across two pages, a new header may stand before a deleted entry's bytes.
    const isOfOneAge = (entry: Pointer): boolean =>
      !survey.wasOpen || pageOf(entry + BlockAt.Tag) === pageOf(entry + sizeOf(memory, entry) - 1);
    return memory.hasChecksums ? [] : this.unclaimed().filter(isOfOneAge);
  }

  private unclaimed(): Pointer[] {
    return this.survey.ofKind(BlockKind.Entry).filter((entry) => !this.claimed.has(entry) && this.isReadable(entry));
  }

  private isSoundFor({ id }: TableRemains, entry: Pointer): boolean {
    return !this.memory.hasChecksums || id === undefined || idByChecksum(this.memory, entry) === id;
  }

  /** In a heap that was left open, a root's count may be older than its tables. */
  mayLackEntries(remains: TableRemains): boolean {
    return remains.isShort || this.survey.wasOpen;
  }

  /** Undefined if the heap's secret is lost. */
  hashOf(entry: Pointer): number | undefined {
    return this.hasSecret ? this.hash(entry) : undefined;
  }

  private hash(entry: Pointer): number {
    return loadKey(this.memory, entry, this.key).hash;
  }

  /** The secret is proved right by any one key whose hash matches the one in its slot. */
  private testSecret(): boolean {
    const { memory } = this;
    const tables = this.survey.ofKind(BlockKind.Table);
    for (let at = 0; at < tables.length; at += Math.ceil(tables.length / TABLES_TO_TEST_SECRET)) {
      for (let index = 0; index < this.slotsOf(tables[at]); index++) {
        const entry = entryAt(memory, tables[at], index);
        if (this.isReadable(entry) && this.hash(entry) === hashAt(memory, tables[at], index)) return true;
      }
    }
    return false;
  }

  private isReadable(entry: Pointer): boolean {
    const { memory } = this;
    if (!this.survey.isWhole(entry, BlockKind.Entry) || hasOverlongKey(memory, entry)) return false;
    const read = (): boolean => (valueOf(memory, entry), keyOf(memory, entry), !Number.isNaN(expiryOf(memory, entry)));
    return unlessDamaged(read) ?? false;
  }

  private slotsOf(table: Pointer): number {
    const bytes = Math.min(sizeOf(this.memory, table), this.memory.size - table);
    return Math.min(Table.MaxSlots, Math.floor((bytes - Table.FirstSlot) / Slot.Bytes));
  }

  /** Returns true if the directory led to a table for every hash. With no `id`, a table of any id is accepted. */
  private readThroughRoot(remains: TableRemains, root: Pointer, id: number | undefined): boolean {
    const { memory } = this;
    const directory = memory.u64(root + Root.Directory);
    const depth = memory.u32(root + Root.Depth);
    const slots = Math.min(memory.u32(root + Root.Slots), Table.MaxSlots);
    const size = memory.u64(root + Root.Size);
    // A root in the control block has no header to say whether its zeros are damage.
    if (directory === 0 && id === NAMES_ID) return false;
    if (size < memory.size && (size > 0 || directory === 0)) remains.expected = size;
    if (directory === 0) return size === 0;
    if (depth > MAX_DEPTH || !isInside(memory, directory, 8 << depth)) return false;

    const tableAt = (index: number): Pointer => (depth === 0 ? directory : memory.u64(directory + 8 * index));
    let isComplete = true;
    for (let index = 0; index < 1 << depth; index++) {
      const table = tableAt(index);
      if (index > 0 && table === tableAt(index - 1)) continue;
      const kind = isInside(memory, table, tableBytes(slots)) ? kindIn(tagOf(memory, table)) : undefined;
      const isOwn = kind === BlockKind.Table && (id === undefined || auxOf(memory, table) === id);
      if (isOwn) {
        this.readTable(remains, table, this.slotsOf(table));
      } else if (kind !== undefined && kind !== BlockKind.Table) {
        // Slots outlive a header that is gone, and each is checked by itself.
        this.readTable(remains, table, slots, (hash) => tableAt(topBitsOf(hash, depth)) === table);
      }
      isComplete &&= isOwn;
    }
    return isComplete;
  }

  /** `belongs` is given for a table that has lost its header. */
  private readTable(remains: TableRemains, table: Pointer, slots: number, belongs?: (hash: number) => boolean): void {
    const { memory, claimed } = this;
    if (claimed.has(table)) return;
    claimed.add(table);
    const [sound, failed]: number[][] = [[], []];
    for (let index = 0; index < slots; index++) {
      const entry = entryAt(memory, table, index);
      const hash = hashAt(memory, table, index);
      if ((memory.hasChecksums ? entry === 0 : !isInside(memory, entry)) || belongs?.(hash) === false) continue;
      const isClaimed = this.claim(remains, entry, hash);
      (isClaimed || !memory.hasChecksums ? sound : failed).push(hash);
    }
    const depth = memory.u32(table + Table.Depth);
    if (belongs || sound.length === 0 || depth > MAX_DEPTH) return;
    // A failed slot with a hash of another table has been written over, and says nothing of what it held.
    const own = failed.filter((hash) => topBitsOf(hash, depth) === topBitsOf(sound[0], depth));
    if (sound.length + own.length === memory.u32(table + Table.Count)) remains.markWhole(depth, sound[0]);
  }

  private addFailedSlot(remains: TableRemains, entry: Pointer, hash: number): void {
    const isDamaged = isInside(this.memory, entry) && !this.isSoundFor(remains, entry);
    remains.addFailedSlot(entry, hash, isDamaged ? keyIfIntact(this.memory, entry, hash) : undefined);
  }
}
