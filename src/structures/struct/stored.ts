// A named struct's layout is the details of its binding: {"fields": [[name, type], …]}. A type is one of
//
//   "u32" and the other scalars     {"text": size}     {"bytes": size}
//   {"array": type, "length": n}    {"fields": [[name, type], …]}
import { corrupt } from '../../common/errors';
import { quote } from '../../common/text';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { StoredBinding } from '../names/binding';
import { ArrayLayout, pathTo, StructLayout } from './composites';
import { array, bytes, struct, structLayoutOf, text } from './define';
import type { Layout } from './leaves';
import type { FieldType, StructType } from './types';

type StoredType =
  | Extract<FieldType, string>
  | { text: number }
  | { bytes: number }
  | { array: StoredType; length: number }
  | { fields: [name: string, type: StoredType][] };

/** Goes through the functions that users call, which refuse whatever makes no sense. */
function typeFrom(stored: StoredType): FieldType {
  if (typeof stored === 'string') return stored;
  if ('text' in stored) return text(stored.text);
  if ('bytes' in stored) return bytes(stored.bytes);
  if ('array' in stored) return array(typeFrom(stored.array), stored.length);
  return struct(Object.fromEntries(stored.fields.map(([name, type]) => [name, typeFrom(type)])));
}

export function layoutOf(memory: MappedBytes, { details, address }: StoredBinding): StructLayout {
  try {
    return structLayoutOf(typeFrom(details as StoredType) as StructType);
  } catch (cause) {
    throw corrupt(memory.path, `the layout in the binding at ${address} is unreadable`, cause);
  }
}

/** Names the first field at which two layouts part, if they do. */
export function differenceBetween(stored: Layout, given: Layout, path = ''): string | undefined {
  if (stored.label !== given.label) return `the field ${quote(path)} is stored as ${stored.label}, not ${given.label}`;
  if (stored instanceof ArrayLayout)
    return differenceBetween(stored.element, (given as ArrayLayout).element, `${path}[]`);
  if (!(stored instanceof StructLayout)) return undefined;
  const { fields } = given as StructLayout;
  for (let index = 0; index < Math.max(stored.fields.length, fields.length); index++) {
    const [was, is] = [stored.fields.at(index), fields.at(index)];
    const [wasName, isName] = [was, is].map((field) => field && quote(pathTo(path, field.name)));
    if (!is) return `the stored field ${wasName} is missing`;
    if (!was) return `the field ${isName} is not stored`;
    if (was.name !== is.name) return `the field ${wasName} is stored where ${isName} was given`;
    const difference = differenceBetween(was.layout, is.layout, pathTo(path, was.name));
    if (difference) return difference;
  }
  return undefined;
}
