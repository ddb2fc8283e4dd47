import { join } from 'node:path';
import { expect } from 'chai';
import { randomInts } from '../../support/seed';
import { Disk, restore, type Fate } from './disk';
import { inspect, outcomeOf, Promises } from './outcome';
import { scratchFolder } from './recording';

const random = randomInts();
const oldest = () => 0;
const newest = (count) => count - 1;
const either = (count) => (random(2) ? 0 : count - 1);

/** What may become of a file's unsynced sectors. */
const SECTOR_FATES: Record<string, () => Fate['sector']> = {
  dropped: () => oldest,
  kept: () => (_, count) => count - 1,
  'only the header': () => (sector, count) => (sector === 0 ? count - 1 : 0),
  'all but the header': () => (sector, count) => (sector === 0 ? 0 : count - 1),
  torn: () => (_, count) => random(count),
  'pages reordered'() {
    const ages = [];
    return (sector, count) => Math.floor((ages[sector >> 3] ??= random(1000) / 1000) * count);
  },
  'a few lost': () => (_, count) => (random(40) === 0 ? random(count) : count - 1),
};

/** The first try loses all that it can. The rest choose for each file separately. */
function fateFor(attempt): Fate & { label: string } {
  if (attempt === 0) return { label: 'dropped', sector: oldest, size: oldest, name: oldest };
  const labels = Object.keys(SECTOR_FATES);
  const label = labels[random(labels.length)];
  const pick = () => [newest, either, random][random(3)];
  return { label, sector: SECTOR_FATES[label](), size: pick(), name: pick() };
}

/** Names the place in the code that a sync comes from. */
function siteOf(event, disk) {
  const path = disk.pathOf(event.inode);
  const file = path.endsWith('/') ? 'folder' : (/-(base|log)$|\.(tmp)$/.exec(path)?.[0].slice(1) ?? 'live file');
  return `${file}: ${event.caller} (${event.nativePath})`;
}

/**
 * The moments at which a cut can do most harm: just before each sync, when most is unsynced, and just after each
 * promise. What a cut at any other moment leaves, one of these can leave too. The syncs of `without` are not made.
 */
export function* cutsOf({ events, states = undefined }, without = undefined) {
  const disk = new Disk();
  const promises = new Promises(events, states);
  /** The files that would have been synced by now. */
  const exposed = new Set();
  let fault;
  const cut = (moment, site = undefined) => ({ disk, promises, moment, site, fault, isExposed: exposed.size > 0 });

  const start = events.findIndex(({ type }) => type === 'start');
  for (const event of events.slice(0, start)) disk.apply(event);
  disk.syncAll();
  let isNewPromise = false;
  for (let index = start; index < events.length; index++) {
    const event = events[index];
    if (event.type === 'sync') {
      const site = siteOf(event, disk);
      yield cut(`event ${index}, before the sync of the ${site}`, site);
      isNewPromise = false;
      if (site === without) {
        exposed.add(event.inode);
        continue;
      }
      if (event.length > 1) exposed.delete(event.inode);
    } else if (isNewPromise && event.type === 'tolerate' && event.outcome) {
      yield cut(`event ${index}, with the heap closed`);
    }
    disk.apply(event);
    promises.apply(event);
    isNewPromise ||= event.type === 'durable';
    if (event.type === 'fault') fault = `event ${index}, the ${event.call}`;
  }
  yield cut('the end');
}

/** Builds one image of a cut. */
export function imageOf({ disk }, attempt) {
  const fates = [];
  const image = disk.afterCut((path) => {
    const fate = fateFor(attempt);
    if (!path.endsWith('/')) fates.push(`${path} ${fate.label}`);
    return fate;
  });
  return { image, fates: fates.join(', ') };
}

let folder;

/** Opens images of a cut, and describes the first that breaks a promise. */
export function findBreach(cut, attempts, name = 'x.heap') {
  const { allowed, leastViewed } = cut.promises;
  if (allowed.includes('anything')) return undefined;
  for (let attempt = 0; attempt < attempts; attempt++) {
    const { image, fates } = imageOf(cut, attempt);
    const path = join((folder ??= scratchFolder()), name);
    restore(image, folder);
    const open = (options) => outcomeOf(path, options, (heap) => inspect(heap, leastViewed));
    // A read-only handle recovers by other means, and has to come to the same.
    const outcomes = attempt % 3 === 1 ? [open({ readOnly: true }), open({})] : [open({})];
    if (outcomes[0] === 'HEAP_NOT_FOUND') {
      const created = open({ create: true });
      if (!created.startsWith('0 commits')) outcomes.push(created);
    }
    if (!allowed.includes(outcomes[0]) || new Set(outcomes).size > 1) {
      const story = cut.fault ? `After a fault at ${cut.fault}, a cut` : 'A cut';
      return `${story} at ${cut.moment} (${fates}) gave ${outcomes.join(', then ')}. Allowed: ${allowed.join('; ')}`;
    }
  }
  return undefined;
}

export function expectNoBreach(cut, attempts, name = undefined) {
  const breach = findBreach(cut, attempts, name);
  if (breach) expect.fail(breach);
}

/** For the end of a suite, whose folders go. */
export function forgetFolder() {
  folder = undefined;
}
