import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { expect } from 'chai';
import { compact, salvage } from '../../../src/inspect';
import { killActors, startProcess } from '../../support/actor';
import { openHeap, tempPath } from '../../support/fixture';
import { killedHeap, filesBeside } from '../../support/heap-files';
import { needs } from '../../support/platform';
import { run } from '../../support/volumes';

const VISITORS = require.resolve('../roles/visitors');
const SERVICE = 65534;
const SOUND = { state: 'before', problems: [] };

/** Root's, in a folder that is the service's. */
function closedHeap(path = tempPath()) {
  const heap = openHeap(path);
  heap.map('map').set('state', 'before');
  heap.close();
  fs.chownSync(dirname(path), SERVICE, SERVICE);
  return path;
}

function accessOf(path) {
  return run('getfacl', '--numeric', '--absolute-names', path).replace(/^# file.*\n/, '');
}

const asService = (role, args) => startProcess(VISITORS, role, args).result();

const replacements = {
  'backup with overwrite': (path) => openHeap(closedHeap()).backup(path, { overwrite: true }),
  compact: async (path) => compact(path),
};

describe('owners and access lists', () => {
  before(function () {
    needs(this, 'Linux');
    if (process.getuid() !== 0 || spawnSync('setfacl', ['--version']).error) this.skip();
  });
  afterEach(killActors);

  for (const [name, replace] of Object.entries(replacements)) {
    it(`stay through ${name}, and go to the new side files`, async () => {
      const path = closedHeap();
      fs.chownSync(path, SERVICE, 5678);
      run('setfacl', '--modify', 'user:1234:rw', path);
      const before = accessOf(path);
      await replace(path);
      expect(accessOf(path)).to.equal(before);
      openHeap(path).close();
      for (const suffix of ['-base', '-log']) expect(accessOf(path + suffix)).to.equal(before);
      expect(await asService('visitUnprivileged', { path })).to.deep.equal([SOUND, SOUND]);
    });

    it(`gain nothing from the folder's default list through ${name}`, async () => {
      const path = closedHeap();
      fs.chmodSync(path, 0o660);
      run('setfacl', '--default', '--modify', 'user:1234:rw', dirname(path));
      const before = accessOf(path);
      await replace(path);
      expect(accessOf(path)).to.equal(before);
    });
  }

  it('are not taken by a user who may write the heap, and cannot give files away', async () => {
    const path = closedHeap();
    for (const suffix of ['', '-base', '-log']) fs.chmodSync(path + suffix, 0o666);
    const before = filesBeside(path);
    for (const message of await asService('replaceUnprivileged', { path })) expect(message).to.include('as that owner');
    expect(filesBeside(path)).to.deep.equal(before);
  });

  it("do not give a list's mask to the group of a backup or a salvaged copy", async () => {
    const [path, backup, saved] = [closedHeap(), tempPath(), tempPath()];
    run('setfacl', '--modify', 'user:1234:rw', path);
    await openHeap(path, { readOnly: true }).backup(backup);
    salvage(path, saved);
    for (const copy of [backup, saved]) expect(fs.statSync(copy).mode & 0o777).to.equal(0o600);
  });

  it("that an administrator has set stay on the side files, whatever the program's mode option says", () => {
    const path = closedHeap();
    const files = ['', '-base', '-log'].map((suffix) => path + suffix);
    for (const file of files) fs.chmodSync(file, 0o660);
    openHeap(path, { mode: 0o600 });
    expect(files.map((file) => fs.statSync(file).mode & 0o777)).to.deep.equal([0o660, 0o660, 0o660]);
  });

  it('do not stop a service that has opened its heap as root, in a folder that it can no longer enter', async () => {
    expect(await asService('commitAfterDroppingPrivileges', { path: tempPath() })).to.equal('closed');
  });

  describe('after chown of a closed heap file and its folder', () => {
    function givenAway(path = closedHeap()) {
      fs.chownSync(dirname(path), SERVICE, SERVICE);
      fs.chownSync(path, SERVICE, SERVICE);
      return path;
    }

    it('the new owner replaces the old side files, whether it can read them or not', async () => {
      for (const mode of [0o600, 0o644]) {
        const path = givenAway();
        for (const suffix of ['-base', '-log']) fs.chmodSync(path + suffix, mode);
        expect(await asService('visitUnprivileged', { path })).to.deep.equal([SOUND, SOUND]);
        expect(fs.statSync(`${path}-base`).uid).to.equal(SERVICE);
      }
    });

    it('root gives them to the new owner, who needs them after a kill', async () => {
      const path = await killedHeap({}, 0, givenAway());
      expect(await asService('visitUnprivileged', { path })).to.deep.equal([SOUND, SOUND]);
    });

    it("somebody else's unreadable file of such a name stays", async () => {
      const path = givenAway();
      fs.writeFileSync(`${path}-log`, 'a letter');
      const [, writer] = await asService('visitUnprivileged', { path });
      expect([writer.code, fs.readFileSync(`${path}-log`, 'utf8')]).to.deep.equal(['HEAP_IO', 'a letter']);
    });

    it('but those of a heap that was not closed stay', async () => {
      const path = givenAway(await killedHeap());
      const before = filesBeside(path);
      for (const { message } of await asService('visitUnprivileged', { path })) expect(message).to.include('denied');
      expect(filesBeside(path)).to.deep.equal(before);
    });
  });
});
