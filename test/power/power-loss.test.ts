import { expect } from 'chai';
import { restore } from './support/disk';
import { outcomeOf } from './support/outcome';
import { cutsOf, expectNoBreach, findBreach, forgetFolder, imageOf } from './support/power-cuts';
import { Recording, scratchFolder, thorough, useShim } from './support/recording';

const IMAGES_PER_CUT = thorough ? 30 : 3;
const NESTED = 'new/folders/x.heap';

const record = (life, options = {}) => new Recording().run(life, options);

/** Goes on from what a power cut left of a busy heap, with the states that it may have been in. */
function afterACut(attempt) {
  const cut = [...cutsOf(record('diesBusy'))].at(-1);
  const recording = new Recording();
  restore(imageOf(cut, attempt).image, recording.folder);
  return Object.assign(recording, { states: cut.promises.allowed });
}

/** A process is killed as it is about to make its nth sync, counted from the end if it is negative. */
function killedAtSync(life, options, nth, before = () => new Recording()) {
  const { events } = before().run(life, options);
  const own = events.slice(events.findLastIndex(({ type }) => type === 'start'));
  const count = own.filter(({ type }) => type === 'sync').length;
  return before().run(life, { ...options, fault: { nth: nth < 0 ? count + 1 + nth : nth, code: 'kill' } });
}

const scenarios = {
  'every kind of operation, in new folders': () =>
    Object.assign(record('everyOperation', { name: NESTED }), { name: NESTED }),
  "every kind of operation, with durability 'commit'": () => record('everyOperation', { durability: 'commit' }),
  'two handles that checkpoint and reuse the log': () => record('laps'),
  'closing and opening again': () => record('twice'),
  "closing and opening again, with durability 'process'": () => record('twice', { durability: 'process' }),
  'changes of durability': () => record('changesDurability'),
  'sync and close, for bytes written through views': () => record('views'),
  'the background flush, while the event loop is blocked': () => record('blocksItsEventLoop'),
  'an exit without close': () => record('exitsWithoutClosing'),
  "an exit without close, with durability 'process'": () => record('exitsWithoutClosing', { durability: 'process' }),
  "a view and a close in an exit listener, with durability 'process'": () => record('viewsInExitListener'),
  'backup and remove': () => record('backsUpAndRemoves'),
  'recovery from a power cut that lost all it could': () => afterACut(0).run('brief'),
  'recovery from a power cut that tore pages': () => afterACut(1).run('brief'),
  'recovery from a kill': () => record('diesBusy').run('brief'),
  'recovery from a kill, in a restarted container': () => record('diesBusy').run('brief', { remounted: true }),
  'recovery that takes the log away': () => record('diesBusy').run('brief', { durability: 'process' }),
  'recovery from a kill in the last sync of an open': () => killedAtSync('opensAndDies', {}, -1).run('brief'),
  'recovery from a kill in the last sync of a close': () => killedAtSync('brief', {}, -1).run('brief'),
  'recovery from a kill just after compact has replaced an open heap': () =>
    killedAtSync('compacts', {}, -2, () => record('diesBusy')).run('brief'),
  'an upgrade of a closed heap': () => record('brief', { checksums: false }).run('upgrades').run('brief'),
  'an upgrade of a killed heap': () => record('diesBusy', { checksums: false }).run('upgrades'),
  'a new required feature': () => record('requiresAFeature'),
  'two recoveries in a row': () =>
    record('diesBusy').run('opensAndDies', { remounted: true }).run('brief', { remounted: true }),
  'the first open of a copy of a closed heap': () => record('opensACopy', { from: record('brief').folder }),
  'the first open of a copy of an open heap': () => record('opensACopy', { from: record('diesBusy').folder }),
};

/**
 * With no log, `flush` and `sync` promise nothing after a power cut, and their sync has a test of its own. That of a
 * handle which leaves only asks for errors, which failing-disk.test.ts covers.
 */
const PROMISES_NOTHING = /^live file: (Writer\.syncCommits|handOver) /;
/** The side files that `compact` has removed would do no harm to the heap if they came back. */
const ONLY_ERASES = /^folder: eraseSideFiles /;
/** A draft is synced as any new heap is, but nobody opens it under its temporary name. */
const OF_A_DRAFT = /^tmp: (create|Draft\.finish) /;

describe('simulated power loss', function () {
  useShim();
  if (thorough) this.timeout(0);
  after(forgetFolder);

  const recordings = new Map();
  function recordingOf(title) {
    if (!recordings.has(title)) recordings.set(title, scenarios[title]());
    return recordings.get(title);
  }

  for (const title of Object.keys(scenarios)) {
    it(`keeps every promise through ${title}`, () => {
      const recording = recordingOf(title);
      for (const cut of cutsOf(recording)) expectNoBreach(cut, IMAGES_PER_CUT, recording.name);
    });
  }

  it('breaks a promise when any one of the syncs is taken out', () => {
    const users = new Map();
    for (const recording of Object.keys(scenarios).map(recordingOf)) {
      for (const { site } of cutsOf(recording))
        if (site) users.set(site, (users.get(site) ?? new Set()).add(recording));
    }
    const isMissed = (site) => {
      const shortestFirst = [...users.get(site)].sort((a, b) => a.events.length - b.events.length);
      for (const attempts of [1, 6, 40, 300]) {
        for (const recording of shortestFirst) {
          for (const cut of cutsOf(recording, site)) {
            const breach = cut.isExposed && findBreach(cut, attempts, recording.name);
            if (breach && thorough)
              console.log(`      without the sync of the ${site}: ${breach.split('. Allowed')[0]}`);
            if (breach) return true;
          }
        }
      }
      return false;
    };
    const sites = [...users.keys()].filter(
      (site) => ![PROMISES_NOTHING, ONLY_ERASES, OF_A_DRAFT].some((it) => it.test(site)),
    );
    expect(sites.length).to.be.at.least(20);
    expect(sites.filter((site) => !isMissed(site))).to.deep.equal([]);
  });

  it("gives HEAP_UNCLEAN for an open heap with durability 'process', though its sync has put all on disk", () => {
    const folder = scratchFolder();
    const { events } = record('diesBusy', { durability: 'process' });
    const cut = [...cutsOf({ events: events.slice(0, events.findLastIndex(({ type }) => type === 'sync') + 1) })].at(
      -1,
    );
    expect(cut.disk.isSynced('./x.heap')).to.equal(true);
    restore(imageOf(cut, 0).image, folder);
    for (const readOnly of [true, false]) expect(outcomeOf(`${folder}/x.heap`, { readOnly })).to.equal('HEAP_UNCLEAN');
  });

  it('makes one sync for a hundred concurrent flushes, and none for a flush with nothing new', () => {
    expect(record('flushesTogether').find('result')).to.include({ together: 1, withNothingNew: 0 });
  });
});
