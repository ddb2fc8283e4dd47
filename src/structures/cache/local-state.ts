import type { EncodedKey } from '../../encoding/keys';
import type { Core } from '../core/core';

/** What one handle knows of a cache, however many times it has opened it. */
export class LocalState {
  hits = 0;
  misses = 0;
  /** The loads that are under way, by `idOf` their keys. */
  readonly loads = new Map<string, Promise<unknown>>();
}

const states = new WeakMap<Core, Map<number, LocalState>>();

export function localStateOf(core: Core, serial: number): LocalState {
  const ofCore = states.get(core) ?? new Map<number, LocalState>();
  const local = ofCore.get(serial) ?? new LocalState();
  states.set(core, ofCore.set(serial, local));
  return local;
}

export function idOf(key: EncodedKey): string {
  return key.type + key.bytes.toString('latin1', 0, key.length);
}
