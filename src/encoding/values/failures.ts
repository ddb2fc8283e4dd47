import { HeapError } from '../../common/errors';

const MAX_STEPS_SHOWN = 20;

/** Thrown at a part that cannot be stored. It collects its path as it unwinds, so a success builds no path. */
export class Refusal {
  readonly steps: string[] = [];

  constructor(private readonly what: string) {}

  toTypeError(): TypeError {
    const elision = this.steps.length > MAX_STEPS_SHOWN ? '[...]' : '';
    const path = this.steps.slice(0, MAX_STEPS_SHOWN).reverse().join('');
    return new TypeError(
      `Cannot store value${elision}${path}: it is ${this.what}. Convert it to plain data, or give the map a codec`,
    );
  }
}

/** Adds `step` to the path of a Refusal. An error that a getter threw is left as it is. */
export function within(step: string, error: unknown): unknown {
  if (error instanceof Refusal) error.steps.push(step);
  return error;
}

export function propertyStep(key: string): string {
  return /^[A-Za-z_$][\w$]{0,63}$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 64))}]`;
}

export function tooLarge(excess = 'takes more than 256 MiB'): HeapError {
  return new HeapError('HEAP_TOO_LARGE', `The value ${excess}. Split it over several keys`);
}

export function malformed(damage: string): Error {
  return new Error(`a stored value ${damage}`);
}
