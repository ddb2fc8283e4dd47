// Processes that come to a heap with other rights, or by another mount, than the test has.
const { execFileSync } = require('node:child_process');
const { dirname } = require('node:path');
const { Heap } = require('../../../dist');
const { compact } = require('../../../dist/inspect');
const { dropPrivileges } = require('./sharers');

/** What a read-only handle and then a writable one find: the 'state', or the error. */
function visit({ path }) {
  return [true, false].map((readOnly) => {
    try {
      const heap = Heap.open(path, { readOnly });
      const found = { state: heap.map('map').get('state'), problems: heap.verify().problems };
      heap.close();
      return found;
    } catch ({ code, message }) {
      return { code, message };
    }
  });
}

function visitUnprivileged(args) {
  dropPrivileges();
  return visit(args);
}

function visitByReadOnlyMount(args) {
  const folder = dirname(args.path);
  execFileSync('mount', ['--bind', '-o', 'ro', folder, folder]);
  return visit(args);
}

function readTwiceUnprivileged({ path }, { say, hear }) {
  dropPrivileges();
  const map = Heap.open(path, { readOnly: true }).map('map');
  say(map.get('state'));
  hear();
  return map.get('state');
}

function commitAndDie({ path, state }) {
  Heap.open(path, { durability: 'commit' }).map('map').set('state', state);
  process.kill(process.pid, 'SIGKILL');
}

/** Returns why neither `compact` nor a backup can replace the heap. */
async function replaceUnprivileged({ path }) {
  dropPrivileges();
  const attempts = [async () => compact(path), () => Heap.memory().backup(path, { overwrite: true })];
  return Promise.all(attempts.map((attempt) => attempt().then(String, (error) => error.message)));
}

function commitAfterDroppingPrivileges({ path }) {
  const heap = Heap.open(path, { durability: 'commit' });
  dropPrivileges();
  heap.map('map').set('state', 'after');
  heap.close();
  return 'closed';
}

// A full disk may answer these two with SIGBUS, so they need a process of their own.

function overwriteBlock({ path }, { say, hear }) {
  const heap = Heap.open(path);
  say('open');
  hear();
  const ptr = heap.find('block');
  heap.view(ptr).fill(2);
  heap.close();
  return Heap.open(path, { readOnly: true }).read(ptr).at(-1);
}

function readZerosAndState({ path }, { say, hear }) {
  const heap = Heap.open(path, { readOnly: true });
  const ptr = heap.find('zeros');
  const look = () => [
    [heap.read(ptr), heap.view(ptr)].every((bytes) => !bytes.some(Boolean)),
    heap.map('map').get('state'),
  ];
  say(look());
  hear();
  return look();
}

module.exports = {
  commitAndDie,
  visitUnprivileged,
  visitByReadOnlyMount,
  readTwiceUnprivileged,
  replaceUnprivileged,
  commitAfterDroppingPrivileges,
  overwriteBlock,
  readZerosAndState,
};
