import { malformed, Refusal } from './failures';
import { BinaryClass } from './format';

/** A built-in getter. It works on objects of any realm, and no subclass or own property can make it lie. */
function intrinsic<T>(prototype: object, key: PropertyKey): (target: object) => T {
  const get = Object.getOwnPropertyDescriptor(prototype, key)!.get!;
  return (target) => get.call(target);
}

function viewerOf(prototype: object): (view: object) => Uint8Array {
  const buffer = intrinsic<ArrayBuffer>(prototype, 'buffer');
  const byteOffset = intrinsic<number>(prototype, 'byteOffset');
  const byteLength = intrinsic<number>(prototype, 'byteLength');
  return (view) => new Uint8Array(buffer(view), byteOffset(view), byteLength(view));
}

const typedArrayPrototype: object = Object.getPrototypeOf(Uint8Array.prototype);
const typedArrayName = intrinsic<BinaryClass | undefined>(typedArrayPrototype, Symbol.toStringTag);
const viewTypedArray = viewerOf(typedArrayPrototype);
const viewDataView = viewerOf(DataView.prototype);

export const byteLengthOf = intrinsic<number>(typedArrayPrototype, 'byteLength');

export function classOfView(view: ArrayBufferView): BinaryClass {
  const name = typedArrayName(view) ?? 'DataView';
  return name === 'Uint8Array' && Buffer.isBuffer(view) ? 'Buffer' : name;
}

/** The bytes that `value` views, not a copy of them. The rest of its ArrayBuffer is not part of the value. */
export function bytesOf(value: object, name: BinaryClass): Uint8Array {
  try {
    if (name === 'ArrayBuffer') return new Uint8Array(value as ArrayBuffer);
    return name === 'DataView' ? viewDataView(value) : viewTypedArray(value);
  } catch {
    throw new Refusal(`a detached ${name}`);
  }
}

export function copyToBuffer(bytes: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  bytes.copy(copy, 0, start, end);
  return copy;
}

export function copyToBinary(name: BinaryClass, bytes: Buffer, start: number, end: number): object {
  if (name === 'Buffer') return copyToBuffer(bytes, start, end);
  const copy = new Uint8Array(end - start);
  bytes.copy(copy, 0, start, end);
  if (name === 'Uint8Array') return copy;
  if (name === 'ArrayBuffer') return copy.buffer;
  const View = (globalThis as Record<string, unknown>)[name] as (new (buffer: ArrayBuffer) => object) | undefined;
  if (View === undefined) throw malformed(`holds a ${name}, which this runtime lacks`);
  return new View(copy.buffer);
}
