// What JSON lacks is written as a tag: {"$everheap":"Date","value":"2026-01-31T00:00:00.000Z"}.
// A user's object that has a field of that name is itself wrapped in a tag. docs/cli.md lists them all.
import { BadInput } from '../bad-input';

export const TAG = '$everheap';

export type JsonObject = Record<string, unknown>;

/** Whether parsed JSON is an object. */
export function isObject(json: unknown): json is JsonObject {
  return typeof json === 'object' && json !== null && !Array.isArray(json);
}

export function isTag(json: unknown, type: string): json is JsonObject {
  return isObject(json) && json[TAG] === type;
}

/** `json` is the value, already written. */
export function tag(type: string, json?: string): string {
  return `{"${TAG}":"${type}"${json === undefined ? '' : `,"value":${json}`}}`;
}

/** Returns the bytes in an ArrayBuffer of their own, so that any typed array can view them. */
export function fromBase64(text: unknown): Uint8Array<ArrayBuffer> {
  const bytes = Buffer.from(typeof text === 'string' ? text : '', 'base64');
  if (bytes.toString('base64') !== text) throw new BadInput('bytes must be a string in base64');
  return new Uint8Array(bytes);
}
