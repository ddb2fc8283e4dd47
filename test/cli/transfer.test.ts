import { deepStrictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { everheap, fails, MAIN, succeeds } from '../support/command';
import { openHeap, pathOf, tempPath, unverified } from '../support/fixture';
import { needs } from '../support/platform';

const reversed = {
  name: 'reversed',
  encode: (text) => Buffer.from(text).reverse(),
  decode: (bytes) => bytes.reverse().toString(),
};

/** A fresh heap, with the map `m` exported from this one and imported there. */
function carried(heap) {
  const path = tempPath();
  succeeds(['import', path, 'm', '-'], { input: succeeds(['export', pathOf(heap), 'm']) });
  return openHeap(path);
}

describe('everheap export and import', () => {
  it('bring back each type of key and value, and each expiry, exactly', () => {
    const keys = [
      '1',
      1,
      1n,
      Buffer.from('1'),
      '',
      Buffer.alloc(0),
      '\ud800',
      '\x1b[2J\u009b',
      NaN,
      -Infinity,
      1e20,
      0.5,
    ];
    let deepest = 1;
    for (let level = 0; level < 1000; level++) deepest = new Map([[level, deepest]]);
    const values = [
      ...[undefined, null, -0, 2 ** 63, 5n, '\udc00', new Date(1), JSON.parse('{"__proto__":{"a":1}}')],
      ...[Buffer.from('ab'), new Uint8Array(2), new Float64Array([1.5]), new ArrayBuffer(3), new Set([1n])],
      ...['codec', 'members', 'empty', 'Date'].map((type) => ({ $everheap: type, name: 'x', value: [] })),
    ];
    const heap = openHeap();
    const map = heap.map('m');
    keys.forEach((key, index) => map.set(key, index, { ttl: 1e9 + index / 4 }));
    values.forEach((value, index) => map.set(`value ${index}`, value));
    map.set('deepest', deepest);
    const copy = carried(heap).map('m');
    expect(copy.size).to.equal(map.size);
    let level = copy.unbind('deepest');
    for (let key = 999; key >= 0; key--) level = level.get(key);
    expect(level).to.equal(1);
    map.delete('deepest');
    for (const [key, value] of map) deepStrictEqual([copy.get(key), copy.expiresAt(key)], [value, map.expiresAt(key)]);
  });

  it('writes plain data as plain rows, with no control character and no expired entry', () => {
    const heap = openHeap();
    heap
      .map('m')
      .set('a\u009b', { b: [1, '\x1b'] }, { expiresAt: 4102444800000 })
      .set('gone', 1, { ttl: 0 });
    expect(succeeds(['export', pathOf(heap), 'm'])).to.equal(
      '{"key":"a\\u009b","value":{"b":[1,"\\u001b"]},"expires":4102444800000}\n',
    );
  });

  it('carry a map with codecs, even an empty one, so that it opens with them', () => {
    const heap = openHeap();
    const codecs = { keys: reversed, values: { ...reversed, name: 'other' } };
    const map = heap.map('m', codecs);
    expect(carried(heap).map('m', codecs).size).to.equal(0);
    map.set('abc', 'def');
    expect([...carried(heap).map('m', codecs)]).to.deep.equal([['abc', 'def']]);
    const input = '{"key":"a","value":1}';
    fails(2, /line 1: "m" is a map with the codec "reversed"/, ['import', pathOf(heap), 'm', '-'], { input });
  });

  it('carry a multimap as a multimap, and add plain rows to one', () => {
    const heap = openHeap();
    heap.multiMap('m').bind('a', ['1', 1, 1n]);
    const copy = carried(heap);
    const input = '{"key":"a","value":"x"}\n{"key":2,"value":["y","z"]}';
    succeeds(['import', pathOf(copy), 'm', '-'], { input });
    expect(copy.multiMap('m').get('a')).to.deep.equal(new Set(['1', 1, 1n, 'x']));
    expect(copy.multiMap('m').get(2)).to.deep.equal(new Set(['y', 'z']));
  });

  it('say what was replaced, and what had expired', () => {
    const input = '{"key":1,"value":1}\n{"key":1,"value":2}\n{"key":2,"value":1,"expires":5}';
    const path = tempPath();
    expect(succeeds(['import', path, 'm', '-'], { input })).to.equal(
      'Imported 2 entries into "m"; 1 had a key that was there already; left out 1 that had expired\n',
    );
    expect([...openHeap(path).map('m')]).to.deep.equal([[1, 2]]);
  });

  it('refuse an expiry in seconds that is still to come, and name that cause if every row had expired', () => {
    const path = tempPath();
    const rows = (...times) => times.map((expires, key) => JSON.stringify({ key, value: 1, expires })).join('\n');
    const refusal = /line 2: .*4102444800 looks like seconds \(2100-01-01T00:00:00.000Z\).*Nothing was imported/;
    fails(2, refusal, ['import', path, 'm', '-'], { input: rows(4102444800000, 4102444800) });
    expect(existsSync(path)).to.equal(false);
    const summary = 'Imported 0 entries into "m"; left out 2 that had expired';
    expect(succeeds(['import', path, 'm', '-'], { input: rows(1700000000, 3600) })).to.equal(
      `${summary}; "expires" is in ms since 1970, and these look like seconds, or like a time to live\n`,
    );
    expect(succeeds(['import', path, 'm', '-'], { input: rows(1e12, 1700000000000) })).to.equal(`${summary}\n`);
  });

  it('create no heap for bad input', () => {
    const [path, input] = [tempPath(), tempPath('in.jsonl')];
    fails(2, /cannot read .*in\.jsonl: no such file/, ['import', path, 'm', input]);
    writeFileSync(input, '{"key":1,"value":1}\noops\n');
    fails(2, /in\.jsonl, line 2: not valid JSON.*Nothing was imported/, ['import', path, 'm', input]);
    expect(existsSync(path)).to.equal(false);
  });

  it('import nothing if the heap refuses a late row', () => {
    const heap = openHeap();
    const map = heap.map('m').set(0, 'before');
    const keys = [...Array(5000).keys(), 'x'.repeat(70_000)];
    const input = keys.map((key) => JSON.stringify({ key, value: 'after' })).join('\n');
    fails(2, /line 5001: .*past the limit/, ['import', pathOf(heap), 'm', '-'], { input });
    expect([...map]).to.deep.equal([[0, 'before']]);
  });

  it('stream a file that is larger than the memory they are allowed', () => {
    const [path, input] = [tempPath(), tempPath('in.jsonl')];
    const rows = Array.from({ length: 4000 }, (_, key) => JSON.stringify({ key, value: 'x'.repeat(10_000) }));
    writeFileSync(input, rows.join('\n'));
    const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=20' };
    succeeds(['import', path, 'm', input], { env });
    expect(
      succeeds(['export', path, 'm'], { env }).trimEnd().split('\n').sort().join() === rows.sort().join(),
    ).to.equal(true);
  });

  it('can feed each other on one heap, and end quietly in `head`', function () {
    needs(this, 'Unix programs');
    const heap = openHeap();
    const map = heap.map('m');
    for (let key = 0; key < 3000; key++) map.set(key, 'x'.repeat(100));
    const script =
      'set -o pipefail; "$0" "$1" export "$2" m | "$0" "$1" import "$2" n - && "$0" "$1" export "$2" n | head -1';
    const { status, stdout, stderr } = spawnSync('bash', ['-c', script, process.execPath, MAIN, pathOf(heap)]);
    expect({ status, stderr: String(stderr) }).to.deep.equal({ status: 0, stderr: '' });
    expect(String(stdout)).to.match(/^Imported 3000 entries into "n"\n\{"key":\d+,"value":"x+"\}\n$/);
  });

  it('write each entry before an error, whole, and nothing after it', () => {
    const heap = unverified(openHeap(tempPath(), { durability: 'process' }));
    const map = heap.map('m');
    // Values that are longer than a batch of output alternate with short ones, and bytes with text.
    const valueFor = (key) => `value ${key};`.padEnd(key % 2 ? 70_000 : 700, '.');
    for (let key = 10; key < 50; key++) map.set(`k${key}`, key % 3 ? valueFor(key) : Buffer.from(valueFor(key)));
    const keys = [...map.keys()];
    const command = (key) => `*3\r\n$3\r\nSET\r\n$3\r\n${key}\r\n$${map.get(key).length}\r\n${map.get(key)}\r\n`;
    const commands = keys.slice(0, -1).map(command).join('');
    const rows =
      succeeds(['export', pathOf(heap), 'm'])
        .split('\n')
        .slice(0, -2)
        .join('\n') + '\n';
    map.set(keys.at(-1), ['the damaged one']);
    heap.close();
    const bytes = readFileSync(pathOf(heap));
    writeFileSync(pathOf(heap), bytes.fill(0xff, bytes.indexOf('the damaged') - 3, bytes.indexOf('the damaged')));
    for (const [format, expected] of Object.entries({ resp: commands, jsonl: rows })) {
      const { status, out, err } = everheap(['export', pathOf(heap), 'm', '--format', format]);
      expect([status, out.length, out === expected], err).to.deep.equal([2, expected.length, true]);
    }
  });

  it('refuse keys that Redis would take for one', () => {
    const heap = openHeap();
    heap.map('m').set('12', 'a').set(12n, 'b');
    fails(2, /would both be "12" in Redis/, ['export', pathOf(heap), 'm', '--format', 'resp']);
    heap.map('m').delete('12');
    expect(everheap(['export', pathOf(heap), 'm', '--format', 'resp']).out).to.equal(
      '*3\r\n$3\r\nSET\r\n$2\r\n12\r\n$1\r\nb\r\n',
    );
  });
});
