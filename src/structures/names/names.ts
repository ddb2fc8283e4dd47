// Names are the keys of a hash table. Each value is 12 bytes: a u64, the name's newest binding, and a u32, that
// binding's serial again, so that salvage can name a map whose binding is lost.
import type { Audit } from '../../allocator/audit';
import { BlockKind, type Pointer } from '../../allocator/block';
import { nodesOf, push, replace, unlink } from '../../allocator/list';
import { checkString } from '../../common/checks';
import { heapError, type HeapError } from '../../common/errors';
import { quote } from '../../common/text';
import { EncodedKey } from '../../encoding/keys';
import { encodeRaw } from '../../encoding/values';
import { ANY_KEY } from '../../storage/format/changes';
import type { Arena } from '../entry/arena';
import { NAMES_ID } from '../entry/checks';
import { keyOf, valueStartOf } from '../entry/entry';
import { checkTable } from '../hash-table/check';
import { HashTable } from '../hash-table/hash-table';
import {
  BindingAt,
  isSoundBinding,
  kindAt,
  readBinding,
  writeBinding,
  type Kinds,
  type StoredBinding,
  type Target,
} from './binding';
import { NamesAt } from './control';

export const enum NameAt {
  Binding = 0,
  Serial = 8,
  Bytes = 12,
}

/** The heap's one namespace. Calls run inside a read or a transaction. */
export class Names {
  private readonly memory = this.arena.malloc.memory;
  private readonly table = new HashTable(this.arena, NamesAt.Names, { kind: 'table of names', serial: NAMES_ID });
  private readonly key = new EncodedKey(this.memory.secret, this.memory.path);

  constructor(
    private readonly arena: Arena,
    private readonly kinds: Kinds,
  ) {}

  /** Changes whenever a name is dropped, or gets other details. */
  get drops(): number {
    return this.memory.u32(NamesAt.Drops);
  }

  /** The newest binding. */
  find(name: string): StoredBinding | undefined {
    const address = this.bindingIn(this.entryFor(name));
    if (address === 0) return undefined;
    if (!isSoundBinding(this.memory, address)) throw this.damaged(name);
    return readBinding(this.memory, this.kinds, address);
  }

  /** Throws HEAP_WRONG_TYPE if the name holds another kind of thing. */
  findOfKind(name: string, kind: string): StoredBinding | undefined {
    const found = this.find(name);
    if (found && found.kind !== kind) throw this.wrongType(name, `is of kind '${found.kind}', not '${kind}'`);
    return found;
  }

  /** Hides any binding that the name has. */
  add(name: string, target: Target): StoredBinding {
    const entry = this.entryFor(name);
    const hidden = this.bindingIn(entry);
    const address = writeBinding(this.arena.malloc, this.kinds, this.key, target, hidden);
    push(this.memory, NamesAt.Newest, address, BindingAt.Links);
    this.point(entry, address);
    return readBinding(this.memory, this.kinds, address);
  }

  /** Removes a name's newest binding, and frees nothing that it points to. */
  remove({ name, address, hidden, kind, serial }: StoredBinding): void {
    const entry = this.entryFor(name);
    if (this.bindingIn(entry) !== address) throw this.memory.corrupt(`the binding at ${address} is under another name`);
    if (hidden === 0) this.table.remove();
    else this.point(entry, hidden);
    unlink(this.memory, NamesAt.Newest, address, BindingAt.Links);
    this.arena.malloc.free(address);
    if (kind === 'block') return;
    this.memory.setU32(NamesAt.Drops, this.drops + 1);
    this.arena.transactions.changes.note(serial, ANY_KEY);
  }

  /** Gives a name's only binding other details. It keeps its place among the bindings. */
  changeDetails(name: string, details: Target['details']): void {
    const old = this.find(name)!;
    const entry = this.entryFor(name);
    const address = writeBinding(this.arena.malloc, this.kinds, this.key, { ...old, details }, old.hidden);
    replace(this.memory, NamesAt.Newest, old.address, address, BindingAt.Links);
    this.point(entry, address);
    this.arena.malloc.free(old.address);
    this.memory.setU32(NamesAt.Drops, this.drops + 1);
  }

  /** Every binding, oldest first. */
  all(): StoredBinding[] {
    return Array.from(this.addresses(), (address) => readBinding(this.memory, this.kinds, address)).reverse();
  }

  /**
   * Newest first. Of the other bindings it reads only the kind, since they may come from a later release. One that
   * fails its checksum is left out, so that it does not spoil calls on other names.
   */
  allOfKind(kind: string): StoredBinding[] {
    const { memory, kinds } = this;
    const isWanted = (address: Pointer): boolean =>
      kindAt(memory, kinds, address) === kind && isSoundBinding(memory, address);
    return [...this.addresses()].filter(isWanted).map((address) => readBinding(memory, kinds, address));
  }

  wrongType(name: string, problem: string, advice = 'Use another name, or drop this one first'): HeapError {
    return heapError('HEAP_WRONG_TYPE', this.memory.path, `the name ${quote(name)} ${problem}. ${advice}`);
  }

  /** Checks the names and claims their blocks. Returns the bindings that can be read. */
  check(audit: Audit): StoredBinding[] {
    const bindings = new Map<Pointer, StoredBinding>();
    checkTable(audit, 'names', this.table, (entry) => {
      const name = keyOf(this.memory, entry);
      let address = this.bindingIn(entry);
      while (address !== 0 && audit.claim(`name ${quote(String(name))}`, address, BlockKind.Binding, BindingAt.Name)) {
        const binding = readBinding(this.memory, this.kinds, address);
        if (binding.name !== name) audit.report(`names: the binding at ${address} is under another name`);
        bindings.set(address, binding);
        address = binding.hidden;
      }
    });
    audit.attempt('names', () => {
      const listed = [...this.addresses()];
      if (listed.length !== bindings.size || !listed.every((address) => bindings.has(address))) {
        audit.report('names: the list of bindings does not agree with the table');
      }
    });
    return [...bindings.values()];
  }

  private addresses(): Generator<Pointer> {
    return nodesOf(this.memory, NamesAt.Newest, BindingAt.Links);
  }

  private entryFor(name: string): Pointer {
    checkString('A name', name);
    const entry = this.table.find(this.key.set(name));
    if (entry !== 0 && !this.table.checks.isSound(entry)) throw this.damaged(name);
    return entry;
  }

  private damaged(name: string): HeapError {
    return this.memory.corrupt(`the name ${quote(name)} fails its checksum`);
  }

  private bindingIn(entry: Pointer): Pointer {
    const address = entry === 0 ? 0 : this.memory.u64(valueStartOf(this.memory, entry));
    if (address < this.memory.top) return address;
    throw this.memory.corrupt(`the name at ${entry} points beyond the top`);
  }

  private point(entry: Pointer, address: Pointer): void {
    const value = Buffer.alloc(NameAt.Bytes);
    value.writeUInt32LE(this.memory.u32(address + BindingAt.Serial), NameAt.Serial);
    value.writeBigUInt64LE(BigInt(address), NameAt.Binding);
    this.table.put(entry, this.key, encodeRaw(value));
  }
}
