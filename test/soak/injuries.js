// Ways to damage a heap's files. Most bytes of a file are zero or payload, so the choice of place is weighted.
const BODY = 65536;

/** The ranges of each file that matter most, from docs/format.md. */
const PLACES = {
  '': [[0, 96], [512, 784], [1016, 1040], [4096, 8192], [32768, 36864], [BODY, BODY + 24], [BODY, BODY + 8192]],
  '-base': [[0, 288], [BODY, BODY + 24], [BODY, BODY + 8192]],
  '-log': [[0, 288], [4096, 8192]],
  '-undo': [[0, 96]],
}; // prettier-ignore

const pick = (random, list) => list[random(list.length)];

/** The offset of an aligned word that `isWanted`, or of any if none is found soon. */
function findWord(random, bytes, [start, end], isWanted) {
  for (let tries = 0; ; tries++) {
    const at = start + 8 * random((Math.min(end, bytes.length) - start) >> 3);
    if (tries > 200 || isWanted(Number(bytes.readBigUInt64LE(at)))) return at;
  }
}

/** A word of a named structure's first record, of its binding, or of a record that one of those leads to. */
function findNear(random, bytes, landmarks) {
  const pointer = Buffer.alloc(8);
  let at = pick(random, landmarks);
  pointer.writeUInt32LE(at);
  if (random(4) === 0) at = bytes.indexOf(pointer) - 24;
  for (let hops = random(3); ; hops--) {
    const words = Array.from({ length: 12 }, (_, index) => at + 8 * (index - 2));
    const inside = words.filter((word) => word >= 0 && word + 8 <= bytes.length);
    const onward = inside.map((word) => bytes.readUInt32LE(word)).filter((to) => to > BODY && to < bytes.length);
    if (hops === 0 || onward.length === 0) return pick(random, inside) ?? 0;
    at = pick(random, onward);
  }
}

function choosePlace(random, bytes, suffix, landmarks) {
  if (['', '-base'].includes(suffix) && random(3) === 0) return findNear(random, bytes, landmarks);
  const whole = [0, bytes.length];
  const finders = [
    () => findWord(random, bytes, pick(random, PLACES[suffix]), (word) => word !== 0 || random(8) === 0),
    () => findWord(random, bytes, whole, (word) => word !== 0),
    () => findWord(random, bytes, whole, (word) => word > 0 && word < BODY),
    () => findPointer(random, bytes),
    // The start of a record, or the header before it.
    () => Math.min(bytes.length - 8, Math.max(0, pointee(random, bytes) + 8 * (random(6) - 1))),
  ];
  return pick(random, finders)();
}

function findPointer(random, bytes) {
  return findWord(random, bytes, [0, bytes.length], (word) => word > BODY && word < bytes.length);
}

function pointee(random, bytes) {
  return bytes.readUInt32LE(findPointer(random, bytes)) & 0x7ffffff8;
}

const WOUNDS = {
  'a flipped bit': (random, bytes, at) => void (bytes[at + random(8)] ^= 1 << random(8)),
  'a random byte': (random, bytes, at) => void (bytes[at + random(8)] = random(256)),
  'an extreme u32': (random, bytes, at) =>
    bytes.writeUInt32LE(pick(random, [0, 1, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 8, 2 ** 32 - 1]), at + 4 * random(2)),
  'a power of two': (random, bytes, at) => bytes.writeBigUInt64LE(1n << BigInt(random(64)), at),
  'a small step': (random, bytes, at) => bytes.writeUInt32LE((bytes.readUInt32LE(at) + 8 * (random(9) - 4)) >>> 0, at),
  'a pointer to another record': (random, bytes, at) => bytes.writeBigUInt64LE(BigInt(pointee(random, bytes)), at),
  'a pointer to itself': (random, bytes, at) => bytes.writeBigUInt64LE(BigInt(Math.max(0, at - 8 * random(4))), at),
  'a filled run': (random, bytes, at) =>
    bytes.fill(pick(random, [0, 0xff]), at, Math.min(bytes.length, at + (8 << random(10)))),
  'a misplaced sector'(random, bytes, at) {
    const from = 512 * random(bytes.length >> 9);
    bytes.copy(bytes, at - (at % 512), from, from + 512);
  },
};

/** Returns damaged copies of the files, and what was done to them. */
function injure(random, { files: sound, landmarks }) {
  const files = Object.fromEntries(Object.entries(sound).map(([suffix, bytes]) => [suffix, Buffer.from(bytes)]));
  const suffix = pick(random, ['', ...Object.keys(files)]);
  const wounds = Array.from({ length: pick(random, [1, 2, 3, 5, 20]) }, () => {
    const [name, wound] = pick(random, Object.entries(WOUNDS));
    const at = choosePlace(random, sound[suffix], suffix, landmarks);
    wound(random, files[suffix], at);
    return `${name} at ${at}`;
  });
  if (random(30) === 0) {
    files[suffix] = files[suffix].subarray(0, random(files[suffix].length));
    wounds.push(`a cut at ${files[suffix].length}`);
  }
  return { files, description: `heap${suffix} has ${wounds.join(', ')}` };
}

module.exports = { injure };
