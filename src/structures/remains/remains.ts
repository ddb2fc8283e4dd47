import type { Pointer } from '../../allocator/block';
import type { PoolPlace } from '../../allocator/pool';
import type { Survey } from '../../allocator/survey/survey';
import { quote } from '../../common/text';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { StoredBinding, Target } from '../names/binding';
import type { Findings } from './findings';
import { Tables } from './tables';

const LOST_AND_FOUND = 'lost+found';

/** What can be read of a heap that does not verify, and the names that its copy is going to have. */
export class Remains {
  readonly memory: MappedBytes = this.survey.memory;
  readonly tables = new Tables(this.survey);
  /** The pools whose size and place in an allocator are known. */
  readonly pools = new Map<Pointer, PoolPlace>();
  /** The users' blocks and chunks that can be saved, in the order of the file. */
  blocks = new Set<Pointer>();
  /** Oldest first. */
  readonly names: StoredBinding[] = [];
  /** Every name that was seen anywhere, even if what it held is lost. */
  readonly seen = new Set(this.bindings.map(({ name }) => name));
  private readonly byName = new Map<string, StoredBinding>();

  /** `bindings` are those that can still be read. */
  constructor(
    readonly survey: Survey,
    readonly bindings: StoredBinding[],
    readonly findings: Findings,
  ) {}

  find(name: string): StoredBinding | undefined {
    return this.byName.get(name);
  }

  /** Keeps a structure. It gets a spare name if it has none, or if its own is taken: only blocks can share a name. */
  add(found: Pick<Target, 'kind' | 'serial'> & Partial<StoredBinding>): StoredBinding {
    const binding = { ptr: 0, details: {}, address: 0, hidden: 0, ...found, name: found.name ?? this.spareName() };
    const older = this.byName.get(binding.name);
    if (older && !(older.kind === 'block' && binding.kind === 'block')) {
      const renamed = this.add({ ...binding, name: undefined });
      this.findings.lose(`Two things had the name ${quote(binding.name)}: one is now ${quote(renamed.name)}`);
      return renamed;
    }
    this.byName.set(binding.name, binding);
    this.names.push(binding);
    return binding;
  }

  private spareName(): string {
    let name = LOST_AND_FOUND;
    for (let count = 2; this.byName.has(name) || this.seen.has(name); count++) name = `${LOST_AND_FOUND}-${count}`;
    return name;
  }
}
