// Reads a heap's bytes by docs/format.md alone. It imports nothing from the source and names no constant, on purpose:
// a change to the format then fails here.

export function u64(bytes, at) {
  return Number(bytes.readBigUInt64LE(at));
}

export function fnv1a(bytes) {
  return bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5) >>> 0;
}

export function crc32c(bytes) {
  let state = ~0;
  for (const byte of bytes) {
    state ^= byte;
    for (let bit = 0; bit < 8; bit++) state = (state >>> 1) ^ (state & 1 ? 0x82f63b78 : 0);
  }
  return ~state >>> 0;
}

export function halfSipHash13(key, k0, k1) {
  const v = Uint32Array.of(k0, k1, k0 ^ 0x6c796765, k1 ^ 0x74656462);
  const rotl = (word, bits) => (word << bits) | (word >>> (32 - bits));
  const half = (a, b, bits) => {
    v[a] += v[b];
    v[b] = rotl(v[b], bits) ^ v[a];
  };
  const round = () => {
    half(0, 1, 5);
    v[0] = rotl(v[0], 16);
    half(2, 3, 8);
    half(0, 3, 7);
    half(2, 1, 13);
    v[2] = rotl(v[2], 16);
  };
  const padded = Buffer.concat([key], key.length - (key.length % 4) + 4);
  padded[padded.length - 1] = key.length;
  for (let at = 0; at < padded.length; at += 4) {
    v[3] ^= padded.readUInt32LE(at);
    round();
    v[0] ^= padded.readUInt32LE(at);
  }
  v[2] ^= 0xff;
  for (let count = 0; count < 3; count++) round();
  return (v[1] ^ v[3]) >>> 0;
}

export function block(file, ptr) {
  const tag = file.readUInt32LE(ptr - 8);
  const isWide = ((tag >>> 4) & 2047) === 2047;
  const summedChunkSize = ((tag >>> 4) & 0x1ffffff) | ((file.readUInt32LE(ptr - 16) >>> 28) << 25);
  const size = tag & (1 << 30) ? summedChunkSize : isWide ? file.readUInt32LE(ptr - 12) : (tag >>> 4) & 2047;
  const aux = file.readUInt32LE(ptr - 4);
  return { kind: tag & 15, isWide, size, extra: tag >>> 15, aux, bytes: file.subarray(ptr, ptr + size) };
}

export function spans(file) {
  const found = [];
  for (let start = 73728; start < u64(file, 65536); start += found.at(-1).length) {
    const flags = file[start] & 7;
    found.push({ start, length: u64(file, start) - flags, flags });
  }
  return found;
}

/** Newest first. */
export function bindings(file) {
  const found = [];
  for (let address = u64(file, 72552); address !== 0; address = u64(file, address)) {
    const { bytes } = block(file, address);
    const nameEnd = 48 + bytes.readUInt32LE(40);
    found.push({
      address,
      next: u64(bytes, 8),
      hidden: u64(bytes, 16),
      ptr: u64(bytes, 24),
      serial: bytes.readUInt32LE(32),
      kind: bytes.readUInt32LE(36),
      name: bytes.toString(['utf8', 'utf16le'][bytes.readUInt32LE(44)], 48, nameEnd),
      details: JSON.parse(bytes.toString('utf8', nameEnd) || '{}'),
    });
  }
  return found;
}

export function tables(file, root) {
  const [directory, depth] = [u64(file, root), file.readUInt32LE(root + 8)];
  if (depth === 0) return directory === 0 ? [] : [directory];
  return Array.from({ length: 2 ** depth }, (_, index) => u64(file, directory + 8 * index));
}

/** Finds an entry by its hash, as a lookup does. */
export function lookUp(file, root, keyType, key) {
  const hash = halfSipHash13(key, file.readUInt32LE(65552), file.readUInt32LE(65556));
  const [depth, slots] = [file.readUInt32LE(root + 8), file.readUInt32LE(root + 12)];
  const table = tables(file, root)[Math.floor(hash / 2 ** (32 - depth))];
  for (let index = hash % slots; ; index = (index + 1) % slots) {
    const ptr = u64(file, table + 8 + 12 * index + 4);
    if (ptr === 0) return undefined;
    if (file.readUInt32LE(table + 8 + 12 * index) !== hash) continue;
    const found = entry(file, ptr);
    if (found.keyType === keyType && found.key.equals(key)) return found;
  }
}

export function entry(file, ptr) {
  const { kind, aux, bytes: whole, extra } = block(file, ptr);
  const endsInChecksum = aux & (1 << 26) && !(extra & (1 << 14));
  const bytes = endsInChecksum ? whole.subarray(0, -4) : whole;
  const keyEnd = aux & 0x1ffff;
  const expiryAt = bytes.length - (aux & (1 << 24) ? 8 : 0);
  const valueEnd = expiryAt - (aux & (1 << 27) ? 4 : 0);
  return {
    ptr,
    kind,
    keyType: (aux >>> 17) & 7,
    key: bytes.subarray(0, keyEnd),
    valueType: (aux >>> 20) & 15,
    value: bytes.subarray(keyEnd, valueEnd),
    ...(valueEnd < expiryAt && { ticket: bytes.readUInt32LE(valueEnd) }),
    expires: expiryAt < bytes.length ? bytes.readDoubleLE(expiryAt) : undefined,
    checksum: aux & (1 << 26) ? file.readUInt32LE(endsInChecksum ? ptr + bytes.length : ptr - 12) : undefined,
    ownsTable: (aux & (1 << 25)) !== 0,
  };
}

const word = (value) => BigInt.asUintN(64, value);

export function mix(value) {
  const product = value * 0xd6e8feb86659fd93n;
  return word(product) ^ (product >> 64n);
}

export function storedLsn(file, at) {
  const [salt, lsn] = [file.readBigUInt64LE(32), file.readBigUInt64LE(at)];
  return file.readBigUInt64LE(at + 8) === (mix(salt ^ lsn) ^ mix(salt)) ? lsn : undefined;
}

function record(log, previousEnd, start) {
  const at = 4096 + Number(BigInt.asUintN(42, start));
  const size = at + 16 <= log.length ? u64(log, at + 8) : 0;
  if (size <= 16 || size % 8 !== 0 || at + size > log.length) return undefined;
  let key = mix(mix(log.readBigUInt64LE(32) ^ previousEnd) ^ start);
  let sum = 0n;
  for (let offset = 8; offset < size; offset += 8) {
    key = word(key + 0x9e3779b97f4a7c15n);
    sum = word(sum + mix(log.readBigUInt64LE(at + offset) ^ key));
  }
  if (sum !== log.readBigUInt64LE(at)) return undefined;
  return { ranges: log.subarray(at + 16, at + size), end: start + BigInt(size) };
}

/** Applies the log to the base, and returns where the log ends. */
export function replay(base, log) {
  for (let end = storedLsn(base, 256); ;) {
    const found = record(log, end, end) ?? record(log, end, ((end >> 42n) + 1n) << 42n);
    if (!found) return end;
    for (let at = 0; at < found.ranges.length;) {
      const [offset, length] = [8 * found.ranges.readUIntLE(at, 5), 8 * found.ranges.readUIntLE(at + 5, 3)];
      found.ranges.copy(base, offset, at + 8, at + 8 + length);
      at += 8 + length;
    }
    end = found.end;
  }
}
