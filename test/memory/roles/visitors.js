// Processes that come to a heap with other rights, or by another mount, than the test has.
const { execFileSync } = require('node:child_process');
const { dirname } = require('node:path');
const { Heap } = require('../../../dist');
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

module.exports = { visitUnprivileged, visitByReadOnlyMount };
