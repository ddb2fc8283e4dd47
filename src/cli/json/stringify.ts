import { tag, TAG, type JsonObject } from './tags';

function numberText(number: number): string {
  if (!Number.isFinite(number)) return tag('number', `"${number}"`);
  if (Object.is(number, -0)) return '-0';
  // An integer this large would be read back as a bigint if it were written out in full.
  return Math.abs(number) > Number.MAX_SAFE_INTEGER ? number.toExponential() : String(number);
}

function binaryText(value: ArrayBuffer | ArrayBufferView): string {
  const isView = ArrayBuffer.isView(value);
  const bytes = isView ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : Buffer.from(value);
  return tag(value.constructor.name, `"${bytes.toString('base64')}"`);
}

class Stringifier {
  /** Objects of every class are numbered from 0, in the order that they begin. */
  private numbers: Map<object, number> | undefined = undefined;

  readonly text = (value: unknown): string => {
    if (typeof value === 'number') return numberText(value);
    if (typeof value === 'bigint') return tag('bigint', `"${value}"`);
    if (value === undefined) return tag('undefined');
    if (typeof value !== 'object' || value === null) return JSON.stringify(value);
    const numbers = (this.numbers ??= new Map<object, number>());
    if (numbers.has(value)) return tag('ref', String(numbers.get(value)));
    numbers.set(value, numbers.size);
    if (Array.isArray(value)) return this.array(value);
    if (value instanceof Date) return tag('Date', JSON.stringify(value));
    if (value instanceof Set) return tag('Set', this.array([...value]));
    if (value instanceof Map) return tag('Map', `[${Array.from(value, (pair) => this.array(pair)).join()}]`);
    if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return binaryText(value);
    return this.object(value as JsonObject);
  };

  private array(array: unknown[]): string {
    const items: string[] = [];
    for (let index = 0; index < array.length; index++)
      items.push(index in array ? this.text(array[index]) : tag('hole'));
    return `[${items.join()}]`;
  }

  private object(object: JsonObject): string {
    const fields = Object.keys(object).map((name) => `${JSON.stringify(name)}:${this.text(object[name])}`);
    const json = `{${fields.join()}}`;
    return Object.hasOwn(object, TAG) ? tag('Object', json) : json;
  }
}

/** Any value that a map gives back, as one line of JSON from which `revive` makes the same value. */
export function stringify(value: unknown): string {
  return new Stringifier().text(value);
}
