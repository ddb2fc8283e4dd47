// A named struct's layout is the details of its binding: {"fields": [[name, type], …]}. A type is one of
//
//   "u32" and the other scalars     {"text": size}     {"bytes": size}
//   {"array": type, "length": n}    {"fields": [[name, type], …]}
import { corrupt } from '../../common/errors';
import { quote } from '../../common/text';
import type { MappedBytes } from '../../mapping/mapped-bytes';
import type { StoredBinding } from '../binding';
import { ArrayShape, pathTo, StructShape } from './composites';
import { array, bytes, struct, structShapeOf, text } from './define';
import type { Shape } from './leaves';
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

export function layoutOf(memory: MappedBytes, { details, address }: StoredBinding): StructShape {
  try {
    return structShapeOf(typeFrom(details as StoredType) as StructType);
  } catch (cause) {
    throw corrupt(memory.path, `the layout in the binding at ${address} is unreadable`, cause);
  }
}

/** Names the first field at which two layouts part, if they do. */
export function differenceBetween(stored: Shape, given: Shape, path = ''): string | undefined {
  if (stored.label !== given.label) return `the field ${quote(path)} is stored as ${stored.label}, not ${given.label}`;
  if (stored instanceof ArrayShape)
    return differenceBetween(stored.element, (given as ArrayShape).element, `${path}[]`);
  if (!(stored instanceof StructShape)) return undefined;
  const { fields } = given as StructShape;
  for (let index = 0; index < Math.max(stored.fields.length, fields.length); index++) {
    const [was, is] = [stored.fields.at(index), fields.at(index)];
    const [wasName, isName] = [was, is].map((field) => field && quote(pathTo(path, field.name)));
    if (!is) return `the stored field ${wasName} is missing`;
    if (!was) return `the field ${isName} is not stored`;
    if (was.name !== is.name) return `the field ${wasName} is stored where ${isName} was given`;
    const difference = differenceBetween(was.shape, is.shape, pathTo(path, was.name));
    if (difference) return difference;
  }
  return undefined;
}
