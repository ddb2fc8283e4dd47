import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';

function heapWith(state, path) {
  const heap = openHeap(path);
  heap.map('map').set('state', state);
  heap.close();
}

const stateAt = (path) => openHeap(path, { create: false }).map('map').get('state');

describe('a path', () => {
  const realFolder = process.cwd();
  beforeEach(() => process.chdir(dirname(tempPath())));
  afterEach(() => process.chdir(realFolder));

  const NOT_PATHS = {
    ':memory:': /Heap\.memory\(\)/,
    'file::memory:?cache=shared': /Heap\.memory\(\)/,
    'file:./x.heap': /not a path/,
    'file:///x.heap?mode=ro': /not a path/,
    'redis://localhost:6379': /not a path/,
    '~/x.heap': /homedir/,
  };

  it('that means something else to a database or a shell is refused, and makes no file', async () => {
    for (const [text, advice] of Object.entries(NOT_PATHS)) {
      expect(() => Heap.open(text), text).to.throw(TypeError, advice);
      expect(
        await Heap.memory()
          .backup(text)
          .catch((error) => error),
      ).to.be.instanceOf(TypeError);
    }
    expect(fs.readdirSync('.')).to.deep.equal([]);
  });

  it('may be a file URL in a string', () => {
    heapWith('found', pathToFileURL(tempPath('a b.heap')).href);
    expect(fs.readdirSync('.')).to.deep.equal(['a b.heap', 'a b.heap-base', 'a b.heap-log']);
  });

  it('of either kind still opens a heap that was made under that very name', () => {
    for (const text of [...Object.keys(NOT_PATHS), pathToFileURL(tempPath()).href]) {
      heapWith(text, `./${text}`);
      expect(stateAt(text)).to.equal(text);
    }
  });

  describe('with .. after a symbolic link', () => {
    beforeEach(() => {
      fs.mkdirSync('releases/1', { recursive: true });
      fs.symlinkSync('releases/1', 'current');
    });

    it('leads where it does for fs', async () => {
      heapWith('found', 'releases/x.heap');
      heapWith('beside the link', 'x.heap');
      expect(stateAt('current/../x.heap')).to.equal('found');
      const heap = openHeap('current/../new/y.heap');
      await heap.backup('current/../backup.heap');
      expect([pathOf(heap), fs.existsSync('releases/backup.heap')]).to.deep.equal([
        tempPath('releases/new/y.heap'),
        true,
      ]);
    });

    it('does so in the target of a link to a heap that is yet to be made', () => {
      fs.symlinkSync('current/../x.heap', 'link.heap');
      expect(pathOf(openHeap('link.heap'))).to.equal(tempPath('releases/x.heap'));
    });

    it('still opens the heap that release 1.0 made beside the link', () => {
      heapWith('beside the link', 'x.heap');
      expect(stateAt('current/../x.heap')).to.equal('beside the link');
    });
  });

  it('through a link that comes back to itself by a missing folder is an error', () => {
    fs.symlinkSync('missing/../loop', 'loop');
    expect(expectCode('HEAP_IO', () => Heap.open('loop')).cause.code).to.equal('ELOOP');
  });
});
