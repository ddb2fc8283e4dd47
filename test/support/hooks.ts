import { cleanUp, removeStubbornFolders } from './fixture';
import { seed } from './seed';

/** Runs once, before mocha starts the processes that run the files. They inherit the seed. */
export function mochaGlobalSetup() {
  process.env.SEED = String(seed);
  console.log(`  SEED=${seed}`);
}

export const mochaHooks = {
  afterEach: cleanUp,
  afterAll: removeStubbornFolders,
};
