import * as fs from 'node:fs';
import { dirname, join, relative, toNamespacedPath } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { Heap } from '../../../src';
import { compact } from '../../../src/inspect';
import { expectCode, openHeap, pathOf, tempPath } from '../../support/fixture';
import { killedHeap } from '../../support/heap-files';
import { needs, requiring } from '../../support/platform';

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

  it('may have spaces, any letters, and more than 260 characters', async () => {
    const path = tempPath(join(...Array(5).fill('a földer 数据 🙂 '.padEnd(70, 'x')), 'the héap.heap'));
    await killedHeap({}, 3000, path);
    const heap = openHeap(relative('.', path));
    await heap.backup(`${path} copy`);
    heap.close();
    compact(path);
    expect(pathOf(heap)).to.equal(path);
    for (const each of [path, `${path} copy`]) {
      const reopened = openHeap(each, { create: false });
      expect(reopened.map('map').get('state')).to.equal('before');
      reopened.close();
      Heap.remove(each);
    }
    expect(fs.readdirSync(dirname(path))).to.deep.equal([]);
  });

  describe('on Windows', () => {
    requiring('Windows');

    it('leads to one heap with either slash, in either case, and with or without its drive', () => {
      const path = tempPath('Folder\\X.heap');
      const heap = openHeap(path);
      const spellings = [path.replaceAll('\\', '/'), path.toLowerCase(), path.slice(2), toNamespacedPath(path)];
      for (const spelling of [...spellings, `${path.slice(0, 2)}Folder\\X.heap`]) {
        heap.map('map').set('state', spelling);
        expect(stateAt(spelling)).to.equal(spelling);
      }
      expect(fs.readdirSync('Folder')).to.deep.equal(['X.heap', 'X.heap-base', 'X.heap-log']);
    });

    it('is refused, with that cause, if it has a character that no name may have', () => {
      expect(expectCode('HEAP_IO', () => Heap.open('what?.heap')).message).to.include('does not allow this name');
    });

    it('is refused if it is on a network share, before the network is asked', () => {
      for (const path of ['\\\\none.invalid\\data\\x', '//none.invalid/data/x', '\\\\?\\UNC\\none.invalid\\data\\x']) {
        for (const readOnly of [true, false]) {
          expect(expectCode('HEAP_UNSUPPORTED', () => Heap.open(path, { readOnly })).message).to.include('share');
        }
      }
    });
  });

  it('may be a file URL in a string', () => {
    heapWith('found', pathToFileURL(tempPath('a b.heap')).href);
    expect(fs.readdirSync('.')).to.deep.equal(['a b.heap', 'a b.heap-base', 'a b.heap-log']);
  });

  it('of either kind still opens a heap that was made under that very name', function () {
    needs(this, 'colons in names');
    for (const text of [...Object.keys(NOT_PATHS), pathToFileURL(tempPath()).href]) {
      heapWith(text, `./${text}`);
      expect(stateAt(text)).to.equal(text);
    }
  });

  describe('with .. after a symbolic link', () => {
    requiring('symbolic links');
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

  it('through a link that comes back to itself by a missing folder is an error', function () {
    needs(this, 'symbolic links');
    fs.symlinkSync('missing/../loop', 'loop');
    expect(expectCode('HEAP_IO', () => Heap.open('loop')).cause.code).to.equal('ELOOP');
  });
});
