import { types } from 'node:util';
import { Refusal } from './failures';

export const enum ObjectKind {
  Object,
  Array,
  Map,
  Set,
  Date,
  View,
  ArrayBuffer,
}

const { isArrayBuffer, isBoxedPrimitive, isDate, isMap, isNativeError, isProxy, isRegExp, isSet } = types;

/** How to store `value`, whatever its realm. Refuses an object with state that its properties do not show. */
export function classify(value: object): ObjectKind {
  if (isProxy(value)) throw new Refusal('a Proxy');
  if (Array.isArray(value)) return ObjectKind.Array;
  if (ArrayBuffer.isView(value)) return ObjectKind.View;
  if (Object.getPrototypeOf(value) === Object.prototype) return ObjectKind.Object;
  if (isDate(value)) return ObjectKind.Date;
  if (isMap(value)) return ObjectKind.Map;
  if (isSet(value)) return ObjectKind.Set;
  if (isArrayBuffer(value)) {
    if ((value as ArrayBuffer).resizable) throw new Refusal('a resizable ArrayBuffer');
    return ObjectKind.ArrayBuffer;
  }
  refuseBuiltIn(value);
  return ObjectKind.Object;
}

/**
 * Refuses an object that has no enumerable string keys but seems to have state, since it would come back as `{}`.
 * Private fields cannot be seen, so a `toJSON` is taken as the sign that an instance has some.
 */
export function refuseHiddenState(empty: object): void {
  const prototype: object | null = Object.getPrototypeOf(empty);
  // This is a plain object: in every realm, Object.prototype has no prototype of its own.
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return;
  const hasToJson = typeof (empty as { toJSON?: unknown }).toJSON === 'function';
  if (!hasToJson && Object.getOwnPropertySymbols(empty).length === 0) return;
  const name: unknown = prototype.constructor?.name;
  const what = typeof name === 'string' && name !== '' && name !== 'Object' ? `an instance of ${name}` : 'an instance';
  const sign = hasToJson ? 'with a toJSON and no visible field' : 'whose only fields are symbols';
  throw new Refusal(`${what} ${sign}, and would come back as {}`);
}

function refuseBuiltIn(value: object): void {
  if (isNativeError(value)) throw new Refusal('an Error');
  if (isRegExp(value)) throw new Refusal('a RegExp');
  if (isBoxedPrimitive(value)) throw new Refusal('a boxed primitive');
  if (types.isModuleNamespaceObject(value)) throw new Refusal('a module');
  const name = builtInName(Object.getPrototypeOf(value));
  if (name !== '') throw new Refusal(`an instance of ${name}`);
}

const builtInNames = new WeakMap<object, string>();

/** The class of the language or the runtime that `prototype` belongs to or extends; '' if there is none. */
function builtInName(prototype: object | null): string {
  if (prototype === null) return '';
  let name = builtInNames.get(prototype);
  if (name === undefined) {
    name = ownBuiltInName(prototype) || builtInName(Object.getPrototypeOf(prototype));
    builtInNames.set(prototype, name);
  }
  return name;
}

/**
 * No list of built-in classes stays complete, so they are recognised by their traits. The language and the web
 * standards give theirs a read-only toStringTag, where a program's class has a getter, a plain field or none. Node's
 * own classes are globals, or have a hook for structuredClone.
 */
function ownBuiltInName(prototype: object): string {
  const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag);
  if (tag?.writable === false) return String(tag.value);
  const name: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value?.name;
  if (typeof name !== 'string') return '';
  const isGlobal = tag !== undefined && name in globalThis;
  const hasHook = Object.getOwnPropertySymbols(prototype).some((key) => key.description?.startsWith('messaging_'));
  return isGlobal || hasHook ? name : '';
}
