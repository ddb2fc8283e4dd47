import { seed } from './seed';

export const mochaHooks = {
  beforeAll() {
    console.log(`  SEED=${seed}`);
  },
};
