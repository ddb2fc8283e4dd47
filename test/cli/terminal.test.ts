import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import { MAIN } from '../support/command';
import { openHeap, pathOf } from '../support/fixture';

const hasScript = /util-linux/.test(String(spawnSync('script', ['--version']).stdout));

/** Runs a line of shell with a terminal for its output, and returns all that the terminal was sent. */
function onTerminal(line, heap) {
  const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, MAIN, HEAP: pathOf(heap) };
  return String(
    spawnSync('script', ['-qc', line.replaceAll('everheap', '"$NODE" "$MAIN"'), '/dev/null'], { env }).stdout,
  );
}

(hasScript ? describe : describe.skip)('on a terminal (needs script, from util-linux)', () => {
  it('long work shows progress, which a pipe never gets', () => {
    const heap = openHeap();
    const map = heap.map('m');
    for (let key = 0; key < 3000; key++) map.set(key, 'x'.repeat(100));
    // The work is made long by a reader that pauses.
    const slowly = '| (head -c 1; sleep 0.4; cat) > /dev/null';
    expect(onTerminal(`everheap export "$HEAP" m ${slowly}`, heap)).to.match(/Exporting \[.*\] \d+%/);
    expect(onTerminal(`{ everheap export "$HEAP" m ${slowly}; } 2>&1 | wc -c`, heap).trim()).to.equal('0');
  });

  it('bytes that cannot be escaped are refused', () => {
    const heap = openHeap();
    heap.map('m').set('a', '\x1b[2J');
    const sent = onTerminal('everheap get "$HEAP" m a --raw; everheap export "$HEAP" m --format resp', heap);
    expect(sent.match(/send it to a file or a pipe/g)).to.have.length(2);
    expect(sent).to.not.include('\x1b');
  });
});
