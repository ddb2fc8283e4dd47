import { statsOf } from '../allocator/usage';
import { quote } from '../common/text';
import type { Core } from '../structures/core';

export function dump(core: Core): string {
  return core.transactions.readLong(() => {
    const figures = Object.entries(statsOf(core.malloc)).map(([name, value]) => `${name} ${value}`);
    const names = core.names.all().map(({ name, kind, ptr }) => `${kind} ${quote(name)} at ${ptr}`);
    return [...figures, ...names].join('\n');
  });
}
