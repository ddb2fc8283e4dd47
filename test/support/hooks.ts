import { cleanUp, removeStubbornFolders } from './fixture';
import { seed } from './seed';

export const mochaHooks = {
  beforeAll() {
    console.log(`  SEED=${seed}`);
  },
  afterEach: cleanUp,
  afterAll: removeStubbornFolders,
};
