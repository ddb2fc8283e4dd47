// The field types that have no parts. Numbers are little-endian, and each is aligned to its size.
import { checkBoolean, checkInteger, checkString, isBytes, wrongType } from '../../common/checks';
import type { Scalars } from './types';

/** A field type, as the library works with it. */
export interface Layout {
  readonly size: number;
  readonly align: number;
  /** As a user would write it, for messages and the dump. */
  readonly label: string;
  /** As it is kept in a binding (stored.ts). */
  readonly stored: unknown;
  /** A plain copy of the value at `at`. */
  load(bytes: Buffer, at: number): unknown;
  /** Writes a value over zeros, or throws if it would not come back as it is. `what` names it in the message. */
  store(bytes: Buffer, at: number, value: unknown, what: string): void;
}

function scalar(label: string, size: number, access: Pick<Layout, 'load' | 'store'>): Layout {
  return { size, align: size, label, stored: label, ...access };
}

function integer(size: number, isSigned: boolean): Layout {
  const least = isSigned ? -(2 ** (8 * size - 1)) : 0;
  return scalar(`${isSigned ? 'i' : 'u'}${8 * size}`, size, {
    load: (bytes, at) => (isSigned ? bytes.readIntLE(at, size) : bytes.readUIntLE(at, size)),
    store(bytes, at, value, what) {
      checkInteger(what, value, least, least + 2 ** (8 * size) - 1);
      if (isSigned) bytes.writeIntLE(value, at, size);
      else bytes.writeUIntLE(value, at, size);
    },
  });
}

function bigInteger(isSigned: boolean): Layout {
  const least = isSigned ? -(2n ** 63n) : 0n;
  const most = least + 2n ** 64n - 1n;
  return scalar(isSigned ? 'i64' : 'u64', 8, {
    load: (bytes, at) => (isSigned ? bytes.readBigInt64LE(at) : bytes.readBigUInt64LE(at)),
    store(bytes, at, value, what) {
      if (typeof value !== 'bigint') throw wrongType(what, 'a bigint', value);
      if (value < least || value > most) throw new RangeError(`${what} must be from ${least} to ${most}, not ${value}`);
      bytes.writeBigUInt64LE(BigInt.asUintN(64, value), at);
    },
  });
}

function float(size: 4 | 8): Layout {
  return scalar(`f${8 * size}`, size, {
    load: (bytes, at) => (size === 4 ? bytes.readFloatLE(at) : bytes.readDoubleLE(at)),
    store(bytes, at, value, what) {
      if (typeof value !== 'number') throw wrongType(what, 'a number', value);
      if (size === 8) return void bytes.writeDoubleLE(value, at);
      if (Number.isFinite(value) && !Number.isFinite(Math.fround(value))) {
        throw new RangeError(`${what} must be within the range of an f32, not ${value}`);
      }
      bytes.writeFloatLE(value, at);
    },
  });
}

const bool = scalar('bool', 1, {
  load: (bytes, at) => bytes[at] !== 0,
  store(bytes, at, value, what) {
    checkBoolean(what, value);
    bytes[at] = Number(value);
  },
});

const ptr = scalar('ptr', 8, {
  load: (bytes, at) => bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32,
  store(bytes, at, value, what) {
    if (typeof value !== 'number') throw wrongType(what, 'a pointer, such as pointerOf(struct) or 0', value);
    if (!Number.isSafeInteger(value) || value < 0) {
      throw new RangeError(`${what} must be a pointer, which is a whole number from 0 to 2^53 - 1, not ${value}`);
    }
    bytes.writeBigUInt64LE(BigInt(value), at);
  },
});

export const SCALARS: Record<keyof Scalars, Layout> = {
  u8: integer(1, false),
  i8: integer(1, true),
  u16: integer(2, false),
  i16: integer(2, true),
  u32: integer(4, false),
  i32: integer(4, true),
  u64: bigInteger(false),
  i64: bigInteger(true),
  f32: float(4),
  f64: float(8),
  bool,
  ptr,
};

function checkFits(what: string, length: number, size: number): void {
  if (length > size) throw new RangeError(`${what} holds ${size} bytes, and was given ${length}`);
}

/** UTF-8, which ends at the first zero or at the field's end. */
export function textLayout(size: number): Layout {
  return {
    size,
    align: 1,
    label: `text(${size})`,
    stored: { text: size },
    load(bytes, at) {
      const field = bytes.subarray(at, at + size);
      const end = field.indexOf(0);
      return field.toString('utf8', 0, end < 0 ? size : end);
    },
    store(bytes, at, value, what) {
      checkString(what, value);
      if (value.includes('\0') || !value.isWellFormed()) {
        throw new RangeError(`${what} cannot hold a null character or a lone surrogate. Use bytes(n) for those`);
      }
      checkFits(what, Buffer.byteLength(value), size);
      bytes.write(value, at);
    },
  };
}

export function bytesLayout(size: number): Layout {
  return {
    size,
    align: 1,
    label: `bytes(${size})`,
    stored: { bytes: size },
    load(bytes, at) {
      const copy = Buffer.allocUnsafeSlow(size);
      bytes.copy(copy, 0, at, at + size);
      return copy;
    },
    store(bytes, at, value, what) {
      if (!isBytes(value)) throw wrongType(what, 'a Uint8Array', value);
      checkFits(what, value.length, size);
      bytes.set(value, at);
    },
  };
}
