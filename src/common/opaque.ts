import { inspect } from 'node:util';

/**
 * Keeps whatever walks objects (`set`, a logger, a deep comparison) out of a handle's fields. They lead to the whole
 * reserved mapping, and to read that past the file's end is a SIGBUS. Call it once all fields are set.
 */
export function makeOpaque(handle: object, name: string): void {
  for (const field of Object.keys(handle)) Object.defineProperty(handle, field, { enumerable: false });
  // Enumerable, so that structuredClone meets a function and refuses the handle, where it would make an empty object.
  // One for each handle, so that a deep comparison tells two apart.
  Object.assign(handle, { toJSON: () => inspect(handle) });
  // The mark of a built-in class, by which the encoder refuses it and names it.
  const prototype: object = Object.getPrototypeOf(handle);
  if (!Object.hasOwn(prototype, Symbol.toStringTag))
    Object.defineProperty(prototype, Symbol.toStringTag, { value: name });
}
