// Fills an empty heap with the contents of another. Only live bytes are copied, so nothing deleted comes along.
import { auxOf, BlockKind, type Pointer } from '../allocator/block';
import { Pinned } from '../allocator/pinned';
import { formatPool, Pool, poolBytes } from '../allocator/pool';
import { EncodedKey } from '../encoding/keys';
import { encodeRaw, ValueType, type EncodedValue } from '../encoding/values';
import type { Core } from '../structures/core/core';
import {
  EntryAux,
  expiryOf,
  hasExpired,
  keyBytesOf,
  keyTypeIn,
  valueLengthOf,
  valueStartOf,
  valueTypeIn,
} from '../structures/entry/entry';
import { HashTable } from '../structures/hash-table/hash-table';
import { Root } from '../structures/hash-table/root';
import type { StoredBinding, Target } from '../structures/names/binding';
import { geometryOf, poolSize } from '../structures/pools/geometry';
import { Pools, PoolsAt } from '../structures/pools/pools';
import { damageTo, isTable, readPlace, type Contents } from './original';

/** What became of one table's entries. */
export interface Tally {
  copied: number;
  expired: number;
}

export class HeapCopier {
  readonly pinned: Pinned;
  readonly tallies = new Map<StoredBinding, Tally>();
  private readonly targets = new Map<StoredBinding, Target>();
  private readonly caches = new Map<unknown, Pools>();
  private readonly key: EncodedKey;

  /** Does all the work, and checks the result. */
  constructor(
    private readonly from: Contents,
    private readonly to: Core,
  ) {
    this.key = new EncodedKey(to.memory.secret, to.memory.path);
    this.pinned = new Pinned(from, to);
    for (const name of from.names) if (name.kind === 'allocator') this.write(() => this.copyAllocator(name));
    for (const name of from.names) if (isTable(name)) this.copyTable(name);
    for (const name of from.names) this.write(() => to.names.add(name.name, this.targets.get(name) ?? name));
    const damage = damageTo(to);
    if (damage !== undefined) throw from.memory.corrupt(`its copy does not verify (${damage})`);
  }

  /** Each level gets its pools up to the last one that holds a user's chunk. Later ones come back as they are needed. */
  private copyAllocator(name: StoredBinding): void {
    const { malloc, memory } = this.to;
    const geometry = geometryOf(this.from.memory, name);
    const owner = malloc.allocate(PoolsAt.Bytes, BlockKind.Allocator, name.serial);
    memory.fillNew(owner, PoolsAt.Bytes, 0);
    const levels: (Pointer | undefined)[][] = geometry.type === 'multi-size' ? [] : [[undefined]];
    for (const pool of this.pinned.pools) {
      const { id, level, number } = readPlace(memory, pool);
      if (id === name.serial) (levels[level] ??= [])[number] = pool;
    }
    levels.forEach((pools, level) => {
      let older = 0;
      for (let number = 0; number < pools.length; number++) {
        const shape = poolSize(geometry, level, number);
        let pool = pools[number];
        if (pool === undefined) {
          pool = malloc.allocatePool(poolBytes(shape.chunkSize, shape.chunks), name.serial);
          formatPool(memory, pool, { ...shape, owner, older, level, number });
        }
        memory.setU64(pool + Pool.Owner, owner);
        memory.setU64(pool + Pool.Older, older);
        older = pool;
      }
      memory.setU64(owner + 8 * level, older);
    });
    this.targets.set(name, { ...name, ptr: owner });
    this.caches.set(name.name, Pools.of(malloc, { ...name, ptr: owner }));
  }

  private copyTable(name: StoredBinding): void {
    const { from, to } = this;
    const cache = this.caches.get(name.details.allocator);
    const { root } = this.write(() => HashTable.create(to));
    if (cache) this.write(() => to.memory.setU64(root + Root.Allocator, cache.ptr));
    const table = new HashTable(to, root, cache);
    // Without the name of its codec, a map is opened with none, and gives that codec's bytes as they are.
    const codecType = name.kind === 'map' && name.details.values === undefined ? ValueType.Buffer : ValueType.Codec;
    const tally = { copied: 0, expired: 0 };
    for (const entry of from.entriesOf(name)) {
      if (hasExpired(from.memory, entry)) tally.expired++;
      else if (auxOf(from.memory, entry) & EntryAux.OwnsTable) this.copyOwner(entry, table);
      else this.put(table, entry, this.valueOf(entry, codecType));
    }
    this.tallies.set(name, { ...tally, copied: table.size });
    this.targets.set(name, { ...name, ptr: root, serial: auxOf(to.memory, root) });
  }

  /** A multimap's key, with the table of its values. */
  private copyOwner(entry: Pointer, table: HashTable): void {
    const members = this.write(() => HashTable.create(this.to));
    for (const member of this.from.membersOf(entry)) this.put(members, member, encodeRaw(Buffer.alloc(0)));
    const root = Buffer.alloc(8);
    root.writeBigUInt64LE(BigInt(members.root));
    if (members.size === 0 || !this.put(table, entry, encodeRaw(root))) this.write(() => members.destroy());
  }

  private valueOf(entry: Pointer, codecType: ValueType): EncodedValue {
    const { memory } = this.from;
    const type = valueTypeIn(auxOf(memory, entry));
    const bytes = memory.peek(valueStartOf(memory, entry), valueLengthOf(memory, entry));
    return {
      type: type === ValueType.Codec ? codecType : type,
      length: bytes.length,
      writeTo: (target, at) => target.set(bytes, at),
    };
  }

  /** False if the table has that key already, which only a damaged heap can bring about. */
  private put(table: HashTable, entry: Pointer, value: EncodedValue): boolean {
    const { memory } = this.from;
    const aux = auxOf(memory, entry);
    const key = this.key.setBytes(keyTypeIn(aux), keyBytesOf(memory, entry));
    const expires = expiryOf(memory, entry);
    return this.write(() => {
      if (table.find(key) !== 0) return false;
      table.put(0, key, value, expires, aux & EntryAux.OwnsTable);
      return true;
    });
  }

  private write<T>(change: () => T): T {
    return this.to.transactions.write(change);
  }
}
