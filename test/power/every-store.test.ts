import { expect } from 'chai';
import { randomInts } from '../support/seed';
import { Finder, keep, operationsOf } from './support/deaths';
import { restore } from './support/disk';
import { Recording, thorough, useShim } from './support/recording';

const random = randomInts();
/** Of an operation with more stores than this, a run takes the last few, where the commit is, and a random sample. */
const STORES_PER_OPERATION = thorough ? Infinity : 10;
const LAST_STORES = 5;
const RECOVERED = ['set of a longer value', 'write that spills its undo'];

function isChosen(store, count) {
  return count - store < LAST_STORES || random(count) < STORES_PER_OPERATION - LAST_STORES;
}

/** Returns the images on either side of the commit point, of those that were tried. */
function dieAtEachStore(finder, operation, { hasLog, isShared = true }) {
  const { name, before, after, count, first } = operation;
  const sides = { before: undefined, after: undefined };
  let store = 0;
  for (const image of operation.deaths()) {
    if (!isChosen(++store, count)) continue;
    const where = `after store ${store} of ${count} in ${name}`;
    const found = finder.byNextOpen(image);
    expect(found, `${found} ${where}`).to.be.oneOf(sides.after || store === count ? [after] : [before, after]);
    const ways = ['byReader', ...(hasLog ? ['byRebuild'] : []), ...(isShared ? ['bySurvivor'] : [])];
    // All the other ways around the commit, and now and then one of them before.
    const others = thorough && count - store < 40 ? ways : random(4) === 0 ? [ways[random(ways.length)]] : [];
    for (const way of others) expect(finder[way](image, first) ?? found, `${way} ${where}`).to.equal(found);
    if (found !== before) sides.after ??= keep(image);
    else if (RECOVERED.includes(name)) sides.before = keep(image);
  }
  if (thorough) console.log(`      ${count} stores in ${name}`);
  return sides;
}

for (const durability of ['periodic', 'process']) {
  describe(`death at every store, with durability '${durability}'`, function () {
    useShim({ stepping: true });
    if (thorough) this.timeout(0);
    const hasLog = durability !== 'process';
    const remains = [];
    let folder;

    /** Steps through an open in `folder`, which has to find `state` wherever it is cut short. */
    function dieThroughOpen(state, options) {
      const recording = new Recording(folder).run('stepsThroughOpen', options);
      for (const operation of operationsOf(recording)) {
        expect(operation.after).to.equal(state);
        dieAtEachStore(new Finder(folder), { ...operation, before: state }, { hasLog, isShared: false });
      }
    }

    it('leaves the state from before an operation or the state from after it', () => {
      const recording = new Recording().run('steps', { durability });
      const finder = new Finder((folder = recording.folder));
      for (const operation of operationsOf(recording)) {
        const { name, before, after, count } = operation;
        if (before !== after) expect(count, `stores in ${name}`).to.be.above(10);
        const sides = dieAtEachStore(finder, operation, { hasLog, isShared: name !== 'close' });
        if (RECOVERED.includes(name)) remains.push([sides.before, before], [sides.after, after]);
      }
    });

    it('is survived in the recovery from a death just before a commit point, and just after', () => {
      expect(remains).to.have.length(2 * RECOVERED.length);
      for (const [image, state] of remains) {
        restore(image, folder);
        dieThroughOpen(state, {});
      }
    });

    if (!hasLog) return;

    it('is survived in a rebuild from the base and the log', () => {
      const busy = new Recording().run('diesBusy');
      folder = busy.folder;
      dieThroughOpen(busy.events.findLast(({ type }) => type === 'state').state, { remounted: true });
    });

    it('is survived in the creation of a heap, and in the open of a closed one', () => {
      const recording = new Recording().run('stepsThroughOpen');
      const finder = new Finder((folder = recording.folder));
      for (const operation of operationsOf(recording)) {
        dieAtEachStore(finder, { ...operation, before: 'HEAP_NOT_FOUND' }, { hasLog: false, isShared: false });
        dieThroughOpen(operation.after, {});
      }
    });
  });
}
