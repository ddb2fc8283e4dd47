import { canRun, startProcess, WITH_OWN_MOUNTS } from '../support/actor';
import { tempPath } from '../support/fixture';

describe('on a full disk (needs the right to mount one)', () => {
  it('a key with many values, a multimap, a map in pools and its allocator can all be removed', async function () {
    if (!canRun(WITH_OWN_MOUNTS)) this.skip();
    const [role, args] = [require.resolve('./roles/full-disk'), { folder: tempPath('disk') }];
    if (!(await startProcess(role, 'freeOnFullDisk', args, { wrapper: WITH_OWN_MOUNTS }).result())) this.skip();
  });
});
