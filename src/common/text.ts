// Names, values and figures as text for people.
import { inspect, type InspectOptions } from 'node:util';

const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const MAX_QUOTED = 80;

/** Escapes all that a terminal would act on, or that would reorder the text around it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A user's name or key, fit for a message. */
export function quote(text: string): string {
  return printable(JSON.stringify(text.slice(0, MAX_QUOTED))) + (text.length > MAX_QUOTED ? '…' : '');
}

const MAX_PREVIEW = 200;
const ONE_LINE: InspectOptions = {
  breakLength: Infinity,
  compact: true,
  colors: false,
  depth: 3,
  maxArrayLength: 20,
  maxStringLength: MAX_PREVIEW,
};

export function shortened(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/\p{Cs}$/u, '')}…`;
}

/** Any value as one short line that is safe to print. */
export function preview(value: unknown): string {
  return shortened(printable(inspect(value, ONE_LINE)), MAX_PREVIEW);
}

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${grouped(count)} ${count === 1 ? one : many}`;
}

export function inBytes(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power]}`;
}

export function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

/** The preview of a value that is stored in so many bytes. A large one is not decoded just for its first line. */
export function previewStored(bytes: number, decode: () => unknown): string {
  return bytes > 1024 * 1024 ? `(${inBytes(bytes)})` : preview(decode());
}
