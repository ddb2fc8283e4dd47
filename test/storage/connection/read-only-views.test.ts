import { truncateSync } from 'node:fs';
import { expect } from 'chai';
import { abilities } from '../../../src/mapping/abilities';
import { system } from '../../../src/mapping/system';
import { killActors, startProcess } from '../../support/actor';
import { openHeap, pathOf, tempPath } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';
import { needs, requiring } from '../../support/platform';

/** Its writer died after it had changed the 'block' of sevens. */
async function killedHeap() {
  const args = { path: tempPath(), size: 60_000 };
  await startProcess(require.resolve('../../heap/roles/reuser'), 'reuseAndDie', args).ended;
  return args.path;
}

const recoveries = {
  'a rollback': (path) => path,
  'a rebuild': (path) => copyHeap(path),
  'a rebuild of a truncated file': (path) => (truncateSync(path, 70_000), path),
};

function showRecoveries() {
  for (const [name, prepare] of Object.entries(recoveries)) {
    it(`show its private recovery by ${name}, and then what a writer writes`, async () => {
      const path = prepare(await killedHeap());
      const reader = openHeap(path, { readOnly: true });
      const ptr = reader.find('block');
      const held = reader.view(ptr);
      expect(held.equals(Buffer.alloc(60_000, 7))).to.equal(true);
      const writer = openHeap(path);
      writer.write(ptr, Buffer.alloc(60_000, 8));
      expect(reader.view(ptr).equals(Buffer.alloc(60_000, 8))).to.equal(true);
      writer.view(ptr).fill(9);
      expect(held.equals(Buffer.alloc(60_000, 9))).to.equal(true);
    });
  }

  it('show a private recovery under protection too', async () => {
    const reader = openHeap(await killedHeap(), { readOnly: true });
    reader.protect('read');
    expect(reader.view(reader.find('block')).equals(Buffer.alloc(60_000, 7))).to.equal(true);
  });
}

describe("a read-only handle's views, where private mappings are snapshots, as on macOS,", () => {
  const { privateMappingsFollowFile } = abilities;
  requiring('another kind of mapping');
  beforeEach(() => (abilities.privateMappingsFollowFile = false));
  afterEach(() => ((abilities.privateMappingsFollowFile = privateMappingsFollowFile), killActors()));

  showRecoveries();

  it('lie in no private mapping while a writer is there', () => {
    const writer = openHeap();
    const ptr = writer.calloc(1, 8, 1);
    const reader = openHeap(pathOf(writer), { readOnly: true });
    const before = system.countPrivateMappings();
    const view = reader.view(ptr);
    reader.protect('readwrite');
    writer.write(ptr, Buffer.alloc(8, 2));
    expect([view[0], system.countPrivateMappings()]).to.deep.equal([2, before]);
  });
});

describe("a read-only handle's views", () => {
  before(function () {
    if (!abilities.privateMappingsFollowFile) this.skip();
  });
  afterEach(killActors);

  showRecoveries();

  it('follow a writer with no further call, where the recovery did not change the block', () => {
    const source = openHeap();
    const ptr = source.calloc(1, 100, 7);
    source.sync();
    const path = copyHeap(pathOf(source));
    const held = openHeap(path, { readOnly: true }).view(ptr);
    openHeap(path).write(ptr, Buffer.alloc(100, 8));
    expect(held).to.deep.equal(Buffer.alloc(100, 8));
  });

  it('go on following the file beside a block that the reader has written to', () => {
    const writer = openHeap();
    const [own, held, later] = [1, 2, 3].map(() => writer.calloc(1, 8, 1));
    const reader = openHeap(pathOf(writer), { readOnly: true });
    const view = reader.view(held);
    reader.view(own).fill(2);
    for (const ptr of [held, later]) writer.write(ptr, Buffer.alloc(8, 3));
    const firstBytes = [reader.view(own), view, reader.view(later), writer.read(own)].map((bytes) => bytes[0]);
    expect(firstBytes).to.deep.equal([2, 3, 3, 1]);
  });

  it('show a new block in the place of one that the reader has written to', () => {
    const writer = openHeap();
    const ptr = writer.calloc(1, 8, 1);
    const reader = openHeap(pathOf(writer), { readOnly: true });
    reader.view(ptr).fill(2);
    writer.free(ptr);
    expect(writer.calloc(1, 8, 3)).to.equal(ptr);
    expect(reader.view(ptr)[0]).to.equal(3);
  });

  it('have one budget of mappings for all the threads of a process', async function () {
    needs(this, 'Linux');
    const writer = openHeap();
    writer.transaction(() =>
      writer.map('map').set(
        'blocks',
        Array.from({ length: 9000 }, () => writer.malloc(8)),
      ),
    );
    const actor = startProcess(require.resolve('../roles/lifetimes'), 'viewInWorkers', { path: pathOf(writer) });
    expect(await actor.result()).to.be.within(8192, 2 * 8192);
  });

  it('can be more than a process may have mappings', () => {
    const writer = openHeap();
    const blocks = writer.transaction(() =>
      Array.from({ length: 70_000 }, (_, index) => writer.calloc(1, 1, index % 256)),
    );
    const reader = openHeap(pathOf(writer), { readOnly: true });
    const views = blocks.map((ptr) => reader.view(ptr));
    expect(views.every((view, index) => view[0] === index % 256)).to.equal(true);
  });
});
