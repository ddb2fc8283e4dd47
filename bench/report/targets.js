// What everheap sets out to reach. `value` gets `of(figure, contender = 'everheap')`, which gives a median, and
// the names of the row's figures.

const atLeast = (limit) => ({ sign: '≥', limit, holds: (value) => value >= limit });
const atMost = (limit) => ({ sign: '≤', limit, holds: (value) => value <= limit });

const speedOver = (peer, figure) => (of) => of(figure, peer) / of(figure);
const timeOver = (peer, figure) => (of) => of(figure) / of(figure, peer);
const growthOf = (figure) => (of) => of(`${figure}-many`) / of(`${figure}-base`);
const overFastestPeer = (of) => Math.min(...['lmdb', 'sqlite', 'level'].map((peer) => of('set', peer))) / of('set');

// Some aims are words, and a verdict needs a number. A pause that followed the map's size would grow tenfold.
const NO_GROWING_PAUSE = atMost(3);
const SHORT_PAUSE = [atMost(20e6), atMost(5e6)];
const SAME_TIME = atMost(1.5);
const NO_GROWTH = atMost(1.1);
const NOT_STARVED_NS = atMost(100e6);
const WELL_ABOVE = atLeast(0.05);

function target(row, title, value, must, goal, unit = 'ratio') {
  return { row, title, value, must, goal, unit };
}

function checksumTargets(size, title) {
  const pair = (of, work) => ['with', 'without'].map((form) => of(`${work}-${size}-${form}`));
  const timeRatio = (work) => (of) => pair(of, work).reduce((own, other) => own / other);
  const moreBytes = (of) => Math.round(pair(of, 'bytes').reduce((own, other) => own - other));
  return [
    ...['get', 'set'].map((work) =>
      target('checksums', `\`${work}\` time over none, ${title}`, timeRatio(work), atMost(1.08)),
    ),
    target('checksums', `bytes added to an entry, ${title}`, moreBytes, atMost(8), undefined, 'wholeBytes'),
  ];
}

/** everheap's lead in hit ratio, on the line where it is least. */
function leastLead(row, title, peer, pattern, must, goal) {
  const value = (of, names) =>
    Math.min(...names.filter((name) => pattern.test(name)).map((name) => of(name) - of(name, peer)));
  return target(row, `${title}, in points, at worst`, value, must, goal, 'points');
}

/** A ratio to SQLite, on the line where it is least in everheap's favour. */
const worstPaced = (what) => (of, names) =>
  Math.min(...names.filter((name) => name.includes(what)).map((name) => speedOver('sqlite', name)(of)));

const TARGETS = [
  target('paced', "SQLite's bytes over everheap's, at worst", worstPaced('bytes'), atLeast(1), atLeast(4)),
  target('paced', "SQLite's CPU over everheap's, at worst", worstPaced('cpu'), atLeast(5), atLeast(10)),
  target('synced-bytes', "bytes over SQLite's", timeOver('sqlite', 'paced-bytes-synced-200'), atMost(1)),
  target('get', 'speed over lmdb-js', speedOver('lmdb', 'get'), atLeast(2), atLeast(3)),
  target('get', 'time over Map', timeOver('map', 'get'), atMost(2), atMost(1.3)),
  target('get', 'time over Map, by the loaded strings', timeOver('map', 'get-same-keys'), atMost(2), atMost(1.3)),
  target('get-hot', 'time over Map', timeOver('map', 'get-hot'), atMost(2), atMost(1.3)),
  target('get-many', "speed over lmdb-js's `get`", speedOver('lmdb', 'get-in-batches'), atLeast(3), atLeast(5)),
  target('get-object', 'speed over lmdb-js', speedOver('lmdb', 'get-object'), atLeast(1.3), atLeast(2)),
  target('set', 'speed over the fastest crash-safe peer', overFastestPeer, atLeast(18), atLeast(30)),
  target('set-many', 'speed over lmdb-js', speedOver('lmdb', 'set-in-one-call'), atLeast(3), atLeast(5)),
  target('bulk', 'speed over lmdb-js', speedOver('lmdb', 'bulk'), atLeast(2), atLeast(4)),
  target('durable', 'speed over SQLite, synchronous=FULL', speedOver('sqlite', 'durable'), atLeast(0.9)),
  target('durable', 'time over one bare sync', timeOver('file', 'durable'), undefined, atMost(1.1)),
  target('flush', 'speed over that SQLite', (of) => of('durable', 'sqlite') / of('flush'), atLeast(10), atLeast(50)),
  target('flush', 'speed over lmdb-js', speedOver('lmdb', 'flush'), atLeast(1)),
  target('sorted', '`get`: speed over lmdb-js', speedOver('lmdb', 'sorted-get'), atLeast(1), atLeast(1.5)),
  target('sorted', 'seek: speed over lmdb-js', speedOver('lmdb', 'sorted-seek'), atLeast(1.5), atLeast(3)),
  target('sorted', 'scan: speed over lmdb-js', speedOver('lmdb', 'sorted-scan'), atLeast(1.2), atLeast(2)),
  target('sorted', 'insert: speed over SQLite', speedOver('sqlite', 'sorted-insert'), atLeast(8), atLeast(15)),
  target('sorted', '`count`: speed over lmdb-js', speedOver('lmdb', 'sorted-count'), atLeast(100)),
  target(
    'sorted',
    "heap file over lmdb-js's",
    (of) => of('sorted-file') / of('sorted-file', 'lmdb'),
    atMost(1.1),
    atMost(0.9),
  ),
  target('sorted-scale', '`get` time, at ten times the entries', growthOf('sorted-get'), atMost(2)),
  target('sorted-scale', 'seek time, at ten times the entries', growthOf('sorted-seek'), atMost(2)),
  ...['put', 'get', 'small-batch', 'batch', 'iterator'].map((work) =>
    target('level', `${work}: speed over classic-level`, speedOver('level', `level-${work}`), atLeast(1), atLeast(5)),
  ),
  target('malloc', 'speed over Boost.Interprocess', speedOver('boost', 'malloc'), atLeast(0.7), atLeast(1)),
  target('shared', 'rate over the quiet rate', (of) => of('get-quiet') / of('get-paced'), atLeast(0.5)),
  target('shared', 'while the writer kept up', (of) => of('writer-paced'), atLeast(95_000), undefined, 'rate'),
  target('shared', 'worst `get` at full speed', (of) => of('get-flat-out-worst'), NOT_STARVED_NS, undefined, 'time'),
  target('open', 'time, largest over smallest heap', (of) => of('open-many') / of('open-few'), SAME_TIME),
  target('size', "heap file over lmdb-js's", (of) => of('main-file') / of('main-file', 'lmdb'), atMost(1)),
  target('size', "all files over lmdb-js's", (of) => of('all-files') / of('main-file', 'lmdb'), undefined, atMost(2)),
  ...checksumTargets('short', '100 bytes'),
  ...checksumTargets('long', '4 KiB'),
  target('checksums', '`verify` per entry, at ten times the entries', growthOf('verify'), atMost(2)),
  target('scale', '`get` time, at ten times the entries', growthOf('get'), atMost(2), atMost(1.3)),
  target('scale', '`set` time, at ten times the entries', growthOf('set'), atMost(2), atMost(1.3)),
  target('scale', 'bytes per entry, at ten times the entries', growthOf('entry-bytes'), atMost(1.25)),
  target('pauses', '`set` p99.9, at ten times the entries', growthOf('set-p999'), NO_GROWING_PAUSE),
  target('pauses', 'worst `set`, in the larger heap', (of) => of('set-worst-many'), ...SHORT_PAUSE, 'time'),
  target('pauses', 'insert p99.9, at ten times the entries', growthOf('insert-p999'), NO_GROWING_PAUSE),
  target('pauses', 'worst insert, in the larger heap', (of) => of('insert-worst-many'), ...SHORT_PAUSE, 'time'),
  target('churn', 'file over bytes in use', (of) => of('churn-file') / of('churn-used'), atMost(1.5)),
  target('churn', 'file at the end over halfway', (of) => of('churn-file') / of('churn-file-halfway'), NO_GROWTH),
  target('js-heap', 'size, at ten times the entries', growthOf('js-heap'), NO_GROWTH),
  leastLead('synthetic', 'under scans: lead over LRU', 'lru', /scans/, WELL_ABOVE),
  leastLead('synthetic', 'a hot set that jumps: lead over LRU', 'lru', /jumping/, atLeast(0)),
  leastLead('synthetic', 'a hot set that slides: lead over LRU', 'lru', /sliding/, atLeast(0)),
  leastLead('traces', 'lead over LRU', 'lru', /file/, atLeast(0)),
  leastLead('traces', 'lead over S3-FIFO', 's3-fifo', /file/, atLeast(-0.01), atLeast(0)),
  target('cache-hit', "time over a map's `get`", (of) => of('cache-hit-over-get'), atMost(1.2)),
  target('cache-hit', 'speed over Redis', speedOver('redis', 'cache-hit'), atLeast(20)),
  target('cache-set', "time over a map's overwrite", (of) => of('cache-set-over-overwrite'), atMost(2.5), atMost(1.5)),
  target('cache-set', "time over a map's insert", (of) => of('cache-set-over-insert'), atMost(2.5), atMost(1.5)),
  target('watch-delay', 'the median', (of) => of('watch-median'), atMost(1e6), undefined, 'time'),
  target('watch-delay', 'speed over Redis pub/sub', speedOver('redis', 'watch-median'), undefined, atLeast(1)),
  target('watch-idle', 'share of a core', (of) => of('idle-watched'), atMost(0.02), undefined, 'percent'),
];

module.exports = { TARGETS };
