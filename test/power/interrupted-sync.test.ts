import { expect } from 'chai';
import { randomInts } from '../support/seed';
import { cutsOf, expectNoBreach, forgetFolder } from './support/power-cuts';
import { Recording, thorough, useShim } from './support/recording';

const random = randomInts();
const CODES = ['EIO', 'kill', 'EIO, then kill'];
const IMAGES_PER_CUT = thorough ? 4 : 2;
const SYNCS_PER_STORY = thorough ? Infinity : 1;

/** Each makes a recording in which the last process meets a fault, if it is given one. */
const stories = {
  'the life of a new heap': (options) => new Recording().run('eventful', options),
  "the life of a heap with durability 'process'": (options) =>
    new Recording().run('eventful', { ...options, durability: 'process' }),
  'a resumed epoch': (options) => new Recording().run('diesBusy').run('brief', options),
  "a resumed epoch with durability 'process'": (options) =>
    new Recording().run('diesBusy', { durability: 'process' }).run('brief', { ...options, durability: 'process' }),
  'a resumed epoch that gives up its log': (options) =>
    new Recording().run('diesBusy').run('brief', { ...options, durability: 'process' }),
  'a rebuild': (options) => new Recording().run('diesBusy').run('brief', { ...options, remounted: true }),
};

function countSyncs({ events }) {
  return events.slice(events.findLastIndex(({ type }) => type === 'start')).filter(({ type }) => type === 'sync')
    .length;
}

function commitsOf({ events }) {
  return events.filter(({ type }) => type === 'state').map(({ state }) => parseInt(state));
}

function check(story, nth, code) {
  // A page whose write has failed is dirty again after any store to it, but only one that changes it would be seen.
  const options = { unmappedBase: code !== 'kill' };
  const recording = story({ ...options, fault: { nth, code } });
  const hasLog = !recording.find('tolerate')?.outcome;
  recording
    .run('twice', { ...options, durability: hasLog ? undefined : 'process', mayBeRefused: code === 'EIO' })
    .discardFiles();
  const commits = commitsOf(recording);
  expect(commits, `commits, with ${code} at sync ${nth}`).to.deep.equal(commits.toSorted((a, b) => a - b));
  for (const cut of cutsOf(recording)) {
    if (cut.fault) expectNoBreach(cut, IMAGES_PER_CUT);
  }
}

describe('a sync that does not end well, then a restart, then a power cut', function () {
  useShim();
  after(forgetFolder);
  if (thorough) this.timeout(0);

  for (const [title, story] of Object.entries(stories)) {
    it(`loses nothing that was acknowledged, in ${title}`, () => {
      const syncs = Array.from({ length: countSyncs(story({})) }, (_, index) => index + 1);
      while (syncs.length > SYNCS_PER_STORY) syncs.splice(random(syncs.length), 1);
      for (const nth of syncs)
        for (const code of thorough ? CODES : [CODES[random(CODES.length)]]) check(story, nth, code);
    });
  }

  it('leaves no heap that asks for its side files, if it was the last sync of a creation', () => {
    const { events } = new Recording().run('opensAndDies');
    const opening = events.slice(
      0,
      events.findIndex(({ type }) => type === 'durable'),
    );
    const fault = { nth: countSyncs({ events: opening }), code: 'EIO' };
    const recording = new Recording().run('opensAndDies', { fault }).run('opensAndDies');
    expect(recording.find('fault').call).to.equal('sync of a first page');
    // Few images show this, so many are tried, of the cuts up to the restart's first sync.
    let cuts = 0;
    for (const cut of cutsOf(recording)) {
      if (cut.fault && cuts++ < 3) expectNoBreach(cut, 200);
    }
  });
});
