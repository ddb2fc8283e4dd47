// What other processes and threads do in the tests of watchers. `kind` is a method of Heap, and the map is named 'm'.
const { readdirSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { Heap } = require('../../../dist');
const { system } = require('../../../dist/mapping/system');
const { dropPrivileges } = require('../../storage/roles/sharers');
const { randomFrom } = require('../../support/random');

const never = new Int32Array(new SharedArrayBuffer(4));
const countThreads = () => readdirSync('/proc/self/task').length;

function open({ path, options, kind = 'map', unprivileged }) {
  if (unprivileged) dropPrivileges();
  const heap = Heap.open(path, options);
  return { heap, map: heap[kind]('m') };
}

/** Each time it is told, sets 'key' to the next of the values. */
function setEach(args, { say, hear }) {
  const { heap, map } = open(args);
  for (const value of args.values) {
    say('ready');
    hear();
    map.set('key', value);
  }
  heap.close();
}

/** When told, sets 'key' to 'last words', and is killed at a step between that commit and the waking of watchers. */
function dieAfterCommit(args, { say, hear }) {
  const { heap, map } = open(args);
  const owner = args.step === 'wakeAll' ? system : heap.core.transactions.changes;
  owner[args.step] = () => process.kill(process.pid, 'SIGKILL');
  say('ready');
  hear();
  map.set('key', 'last words');
}

/** Sets 'key' to 'inside', and stays in that transaction until it is told. */
function stayInside(args, { say, hear }) {
  const { heap, map } = open(args);
  heap.transaction(() => (map.set('key', 'inside'), say('inside'), hear()));
  heap.close();
}

/** Counts 'key' up for ever, and holds the lock for `holdMs` each time. */
function countForEver(args, { say }) {
  const { heap, map } = open(args);
  say('writing');
  for (let count = 1; ; count++)
    heap.transaction(() => (map.set('key', count), Atomics.wait(never, 0, 0, args.holdMs)));
}

/** Raises the numbers under some keys, in bursts of commits and rollbacks. */
function raise(args) {
  const { heap, map } = open(args);
  const random = randomFrom(args.seed);
  const raiseOne = () => map.update(random(args.keys), (count) => count + 1);
  for (let step = 0; step < args.steps; step++) {
    const choice = random(10);
    if (choice < 6) raiseOne();
    else if (choice < 7) heap.transaction(() => Array.from({ length: random(50) }, raiseOne));
    else if (choice < 8) Atomics.wait(never, 0, 0, random(20) / 10);
    else rollBack(heap, () => map.set(random(args.keys), -1));
  }
  heap.close();
}

function rollBack(heap, change) {
  const reason = new Error('rolled back');
  try {
    heap.transaction(() => {
      change();
      throw reason;
    });
  } catch (error) {
    if (error !== reason) throw error;
  }
}

/** Says each value of 'key' once it waits for the next, up to `last`. Nothing but its watcher keeps it alive. */
async function sayValues(args, { say }) {
  for await (const value of open(args).map.watch('key')) {
    if (value === args.last) return value;
    setTimeout(() => (globalThis.gc?.(), say(value)), 5);
  }
}

/** Leaves a watcher open, which has been woken once, and awaits it no more. */
async function leaveIdle(args) {
  const { map } = open(args);
  globalThis.watcher = map.watch('key');
  await globalThis.watcher.next();
  setTimeout(() => map.set('key', 'woken'), 5);
  return (await globalThis.watcher.next()).value;
}

async function exitWhileWatching(args) {
  const watcher = open(args).map.watch('idle');
  await watcher.next();
  setTimeout(() => process.exit(7), 5);
  await watcher.next();
}

/** Drops a handle that has had a watcher. Returns how many threads it has left behind once it is collected. */
async function dropHandle(args) {
  const { heap: witness } = open(args);
  const [handles, before] = [witness.refCount, countThreads()];
  await (async () => {
    const { heap, map } = open(args);
    const watcher = map.watch('key');
    await watcher.next();
    setTimeout(() => heap.transactionAsync(() => map.set('key', 'woken')), 5);
    await watcher.next();
  })();
  while (witness.refCount > handles) await sleep(5).then(globalThis.gc);
  return (await settledThreads(before)) - before;
}

/** A thread that has been joined may still be listed for a moment. */
async function settledThreads(expected) {
  for (let tries = 0; tries < 200 && countThreads() > expected; tries++) await sleep(5);
  return countThreads();
}

/** Watches `count` keys with one signal, changes every hundredth, and aborts. */
async function watchMany(args) {
  const { heap, map } = open(args);
  const controller = new AbortController();
  const before = countThreads();
  const watchers = Array.from({ length: args.count }, (_, key) => map.watch(key, { signal: controller.signal }));
  await Promise.all(watchers.map((watcher) => watcher.next()));
  const results = watchers.map((watcher) => watcher.next().then(({ value }) => value, String));
  await sleep(5);
  const moreThreads = countThreads() - before;
  for (let key = 0; key < args.count; key += 100) await (map.set(key, -key - 1), results[key]);
  controller.abort('aborted');
  const wrong = (await Promise.all(results)).filter((result, key) => result !== (key % 100 ? 'aborted' : -key - 1));
  heap.close();
  return { moreThreads, wrong, leftThreads: (await settledThreads(before)) - before };
}

/** Each time it is told, makes a thousand commits to each kind of map between two messages. */
function writeBetweenMessages(args, { say, hear }) {
  const { heap, map } = open(args);
  const maps = [map, ...Object.entries(args.kinds).map(([kind, options]) => heap[kind](kind, options))];
  for (const each of maps) each.set('key', -1);
  for (let round = 0; round < args.rounds; round++) {
    say('ready');
    hear();
    say('begin');
    for (let count = 0; count < 1000; count++) for (const each of maps) each.set('key', count);
    say('end');
  }
}

module.exports = {
  setEach,
  dieAfterCommit,
  stayInside,
  countForEver,
  raise,
  sayValues,
  leaveIdle,
  exitWhileWatching,
  dropHandle,
  watchMany,
  writeBetweenMessages,
};
