import { constants, readFileSync } from 'node:fs';
import { expect } from 'chai';
import fc from 'fast-check';
import { system } from '../../src/mapping/system';
import { tempPath } from '../support/fixture';
import { seed } from '../support/seed';

const BYTES = [0, 1, 2];

const open = (path) => system.openFile(path, constants.O_RDWR | constants.O_CREAT, 0o600);

describe('byte locks', () => {
  it('belong to descriptors, as in a model', () => {
    const step = fc.tuple(
      fc.nat(2),
      fc.constantFrom(...BYTES),
      fc.constantFrom('shared', 'exclusive', 'unlock', 'reopen'),
    );
    const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      const path = tempPath();
      const owners = [0, 1, 2].map(() => ({ file: open(path), locks: new Map() }));
      for (const [index, byte, action] of steps) {
        const owner = owners[index];
        const rivals = owners.filter((other) => other !== owner).flatMap(({ locks }) => locks.get(byte) ?? []);
        expect(system.findLock(owner.file, byte, 1)).to.equal(rivals.length > 0 ? byte : -1);
        if (action === 'reopen') {
          system.closeFile(owner.file);
          owners[index] = { file: open(path), locks: new Map() };
        } else if (action === 'unlock') {
          system.unlock(owner.file, byte);
          owner.locks.delete(byte);
        } else {
          const isFree = rivals.every((rival) => rival === 'shared' && action === 'shared');
          expect(system.tryLock(owner.file, byte, action === 'exclusive')).to.equal(isFree);
          if (isFree) owner.locks.set(byte, action);
        }
      }
      for (const { file } of owners) system.closeFile(file);
    });
    fc.assert(property, { seed, numRuns: 200 });
  });

  it('are found anywhere in a long range, but not by their holder', () => {
    const path = tempPath();
    const [holder, seeker] = [open(path), open(path)];
    const byte = fc.integer({ min: 5, max: 2 ** 32 + 4 });
    const property = fc.property(byte, fc.boolean(), (locked, isExclusive) => {
      expect(system.tryLock(holder, locked, isExclusive)).to.equal(true);
      expect([seeker, holder].map((file) => system.findLock(file, 5, 2 ** 32))).to.deep.equal([locked, -1]);
      expect(system.findLock(seeker, 0, locked)).to.equal(-1);
      system.unlock(holder, locked);
    });
    fc.assert(property, { seed, numRuns: 50 });
    for (const file of [holder, seeker]) system.closeFile(file);
  });

  it('keep nobody from reading or writing', () => {
    const path = tempPath();
    const [holder, other] = [open(path), open(path)];
    for (const byte of BYTES) system.tryLock(holder, byte, true);
    system.write(other, Buffer.from('abc'), 0);
    expect(readFileSync(path, 'utf8')).to.equal('abc');
    for (const file of [holder, other]) system.closeFile(file);
  });
});
