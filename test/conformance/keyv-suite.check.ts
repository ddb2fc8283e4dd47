import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv from 'keyv';
import { KeyvEverheap } from '../../dist/adapters/keyv';
import { openHeap, tempPath } from '../support/fixture';
import { vitest } from './vitest-shim';

function check(options) {
  const stores = [];

  /** Each store opens the test's one file for itself, as the processes of a service would. */
  function store() {
    stores.push(new KeyvEverheap(tempPath('keyv.heap'), options));
    return stores.at(-1);
  }

  afterEach(async () => {
    // A handle of the fixture's, which verifies the heap.
    openHeap(tempPath('keyv.heap'));
    for (const opened of stores.splice(0)) await opened.disconnect();
  });

  describe('interface, values and namespaces', () => keyvTestSuite(vitest, Keyv, store));
  describe('iterators', () => keyvIteratorTests(vitest, Keyv, store));
}

describe('@keyv/test-suite', () => check({}));
describe('@keyv/test-suite, with bounds', () => check({ maxEntries: 1000, maxBytes: 2 ** 20 }));
