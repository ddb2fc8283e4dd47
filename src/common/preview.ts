import { inspect, type InspectOptions } from 'node:util';
import { printable } from './text';

const MAX_LENGTH = 200;
const ONE_LINE: InspectOptions = {
  breakLength: Infinity,
  compact: true,
  colors: false,
  depth: 3,
  maxArrayLength: 20,
  maxStringLength: MAX_LENGTH,
};

export function shortened(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/\p{Cs}$/u, '')}…`;
}

/** Any value as one short line that is safe to print. */
export function preview(value: unknown): string {
  return shortened(printable(inspect(value, ONE_LINE)), MAX_LENGTH);
}
