import { BlockKind, sizeOf, type Pointer } from '../allocator/block';
import { ControlAt } from '../allocator/control';
import { homeOf, type Home } from '../allocator/pinned';
import { isChunk } from '../allocator/pool';
import { classFor } from '../allocator/slab';
import { Span } from '../allocator/span';
import { Survey } from '../allocator/survey/survey';
import { quote } from '../common/text';
import { isUsers, type Contents, type PoolPlace } from '../copy/original';
import type { MappedBytes } from '../mapping/mapped-bytes';
import { ownedRootOf } from '../structures/entry/entry';
import type { StoredBinding } from '../structures/names/binding';
import { PoolRecogniser } from '../structures/pools/recogniser';
import { isMember, ownsTable } from '../structures/remains/adoption';
import type { Findings } from '../structures/remains/findings';
import { bindingsIn } from '../structures/remains/names';
import { Remains } from '../structures/remains/remains';
import type { TableRemains } from '../structures/remains/table-remains';
import { Tables } from '../structures/remains/tables';
import type { Image } from './image';

const PAGES_TO_LIST = 5;

/** What can be read of a heap that does not verify. It trusts no pointer, and no count. */
export class Wreck implements Contents {
  readonly memory: MappedBytes;
  readonly names: StoredBinding[];
  private readonly survey: Survey;
  private readonly tables: Tables;
  private readonly pools: PoolRecogniser;
  private readonly usersBlocks = new Set<Pointer>();

  constructor(
    image: Image,
    private readonly findings: Findings,
  ) {
    const belowTop = new Survey(image);
    const survey = (this.survey = belowTop.hasStoppedShort ? new Survey(image, true) : belowTop);
    const bindings = bindingsIn(survey);
    this.memory = survey.memory;
    this.tables = new Tables(survey);
    this.pools = new PoolRecogniser(survey, bindings);
    this.reportDamage(image);
    this.gatherBlocks();
    this.names = new Remains(survey, this.tables, this.pools, this.usersBlocks, findings).recover(bindings);
    this.reportTornBlocks();
    for (const name of this.names) if (name.kind === 'multimap') this.reportLostMembers(name);
  }

  blocks(): Iterable<Pointer> {
    return this.usersBlocks;
  }

  placeOf(pool: Pointer): PoolPlace {
    return this.pools.placeOf(pool)!;
  }

  entriesOf({ serial }: StoredBinding): Pointer[] {
    return this.tables.of(serial).entries;
  }

  membersOf(entry: Pointer): Pointer[] {
    return this.tableOwnedBy(entry)?.entries.filter((member) => isMember(this.memory, member)) ?? [];
  }

  /** How many entries it had, unless that is lost. */
  sizeOf({ serial }: StoredBinding): number | undefined {
    return this.tables.of(serial).expected;
  }

  private tableOwnedBy(entry: Pointer): TableRemains | undefined {
    const id = this.tables.idOfRoot(ownedRootOf(this.memory, entry));
    return id === undefined ? undefined : this.tables.of(id);
  }

  /** Takes those whose spans can lie side by side in a heap. */
  private gatherBlocks(): void {
    const { memory, usersBlocks } = this;
    let home: Home | undefined;
    let previous = 0;
    for (const ptr of this.survey.ofKind(BlockKind.User)) {
      const own = isChunk(memory, ptr) && !this.pools.holds(ptr) ? undefined : homeOf(this, ptr);
      const room = own ? own.start - (home ? home.start + home.length : ControlAt.FirstSpan) : NaN;
      const follows = room >= Span.MinBytes || room === 0 || (room > 0 && home !== undefined);
      const shares = own && own.start === home?.start && own.kind === home.kind;
      if (
        follows ||
        (shares &&
          (own.kind === BlockKind.Pool || classFor(sizeOf(memory, ptr)) === classFor(sizeOf(memory, previous))))
      ) {
        usersBlocks.add((previous = ptr));
        home = own;
      } else {
        this.findings.lose(`The block at ${ptr} is lost with the ${own ? 'slab' : 'pool'} that it was in`);
      }
    }
  }

  private reportDamage({ top, end, wasOpen }: Image): void {
    const pages = [...this.survey.damagedPages];
    const listed = pages.slice(0, PAGES_TO_LIST).join(', ') + (pages.length > PAGES_TO_LIST ? '…' : '');
    if (wasOpen)
      this.findings.lose('Its pages may be of different ages: any recent change may be undone, or half made');
    if (top > end) this.findings.lose(`The file is cut short at ${end} bytes, of ${top} or more: the rest is lost`);
    if (this.survey.passesTop) this.reportLowTop(top);
    if (pages.length > 0) this.findings.lose(`Any block that began in a damaged page is lost. Pages at: ${listed}`);
  }

  private reportLowTop(top: number): void {
    this.findings.note(`Its control block's top, ${top}, is too low. Blocks beyond it were saved too`);
    if (this.survey.missing === 0) return;
    this.findings.lose('Where its blocks end is not known: some may be lost, and some may be left from a rollback');
  }

  private reportTornBlocks(): void {
    const nameOf = new Map(this.names.filter(isUsers).map(({ ptr, name }) => [ptr, `${quote(name)} `]));
    for (const ptr of this.survey.torn) {
      if (!this.usersBlocks.has(ptr)) continue;
      this.findings.lose(`The block ${nameOf.get(ptr) ?? ''}at ${ptr} was copied as it is, but its end may be damaged`);
    }
  }

  private reportLostMembers(name: StoredBinding): void {
    const owners = this.entriesOf(name).filter((entry) => ownsTable(this.memory, entry));
    const short = owners.filter((entry) => this.tableOwnedBy(entry)?.isShort ?? true).length;
    if (short > 0) this.findings.lose(`Keys of the multimap ${quote(name.name)} that have lost values: ${short}`);
  }
}
