// Seeded traces, each made to the measure of a cache of `size` entries. Requests within a hot set are uniform.

const { keyOf } = require('./data');
const { createRandom } = require('./random');

const REQUESTS_PER_ENTRY = 60;
const MOVING_SHARE = 0.8;
const REQUESTS_PER_NEW_KEY = 10;

/** The hot set is half the cache. After two requests for each entry of the cache comes a scan as long as the cache. */
function underScans(size, below) {
  const hot = Math.ceil(size / 2);
  let unseen = hot;
  return (request) => (request % (3 * size) < 2 * size ? below(hot) : unseen++);
}

/** The whole hot set is replaced at once. */
function jumping(size, below) {
  const hot = Math.ceil(MOVING_SHARE * size);
  return (request) => hot * Math.floor(request / (REQUESTS_PER_NEW_KEY * hot)) + below(hot);
}

/** The hot set's oldest key is replaced, again and again. */
function sliding(size, below) {
  const hot = Math.ceil(MOVING_SHARE * size);
  return (request) => Math.floor(request / REQUESTS_PER_NEW_KEY) + below(hot);
}

const SYNTHETIC_TRACES = {
  scans: { title: 'a hot set under one-off scans', start: underScans },
  jumping: { title: 'a hot set that jumps', start: jumping },
  sliding: { title: 'a hot set that slides', start: sliding },
};

function makeTrace(name, size) {
  const indexAt = SYNTHETIC_TRACES[name].start(size, createRandom(1));
  return Array.from({ length: REQUESTS_PER_ENTRY * size }, (_, request) => keyOf(indexAt(request)));
}

module.exports = { SYNTHETIC_TRACES, makeTrace };
