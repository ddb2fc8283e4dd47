import type { EncodedKey } from '../../encoding/keys';
import type { Core } from '../core/core';

/** What one handle knows of a cache, however many times it has opened it. */
export class Session {
  hits = 0;
  misses = 0;
  /** The loads that are under way, by `idOf` their keys. */
  readonly loads = new Map<string, Promise<unknown>>();
}

const sessions = new WeakMap<Core, Map<number, Session>>();

export function sessionOf(core: Core, serial: number): Session {
  const ofCore = sessions.get(core) ?? new Map<number, Session>();
  const session = ofCore.get(serial) ?? new Session();
  sessions.set(core, ofCore.set(serial, session));
  return session;
}

export function idOf(key: EncodedKey): string {
  return key.type + key.bytes.toString('latin1', 0, key.length);
}
