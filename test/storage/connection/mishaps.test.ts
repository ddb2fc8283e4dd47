import { expect } from 'chai';
import { killActors, startProcess } from '../../support/actor';
import { openHeap, tempPath } from '../../support/fixture';
import { copyHeap } from '../../support/heap-files';

const MISHAPS = require.resolve('../roles/mishaps');
const ONE_IN_POOL = { env: { UV_THREADPOOL_SIZE: '1' } };

const outcomeOf = (role, options?) => startProcess(MISHAPS, role, { path: tempPath() }, options).result();

describe('a handle', () => {
  afterEach(killActors);

  it('goes on committing after the stack has overflowed at any step of a write', async () => {
    expect(await outcomeOf('overflowStack')).to.deep.equal(['after', []]);
  });

  it('neither commits nor unlocks again when process.exit() throws inside a transaction', async () => {
    expect(await outcomeOf('failToExit')).to.deep.equal(['HEAP_CLOSED', 'at exit', false]);
  });

  it('leaves no half of a transaction when it dies in an exit listener, though the heap has no log', async () => {
    const path = tempPath();
    expect(await startProcess(MISHAPS, 'dieInExitListener', { path }).ended).to.equal('SIGKILL');
    expect(openHeap(path).map('map').get('state')).to.equal('at exit');
  });

  it('leaves a heap with no log closed when an exit listener rolls back', async () => {
    const path = tempPath();
    await startProcess(MISHAPS, 'rollBackInExitListener', { path }).ended;
    expect(openHeap(copyHeap(path)).map('map').get('state')).to.equal('before');
  });

  it('leaves a heap with no log closed when an exit listener opens it', async () => {
    const path = tempPath();
    await startProcess(MISHAPS, 'openInExitListener', { path }).ended;
    expect(openHeap(copyHeap(path)).map('map').get('state')).to.equal('at exit');
  });

  it("leaves a heap with no log closed at an exit inside a read-only handle's transaction", async () => {
    const path = tempPath();
    await startProcess(MISHAPS, 'exitInsideRead', { path }).ended;
    expect(openHeap(copyHeap(path)).map('map').get('state')).to.equal('before');
  });

  it('leaves the process alive when its worker is terminated during a commit that fails', async () => {
    expect(await outcomeOf('terminateFailingCommit')).to.equal(0);
  });

  it('keeps a flush that was still queued at its close away from the next epoch', async () => {
    expect(await outcomeOf('flushLate', ONE_IN_POOL)).to.equal(true);
  });

  it('lets go of its locks at close, though a flush is still queued', async () => {
    expect(await outcomeOf('removeBeforeFlush', ONE_IN_POOL)).to.equal(false);
  });

  it('refuses to flush once a timeout has left it inside a transaction', async () => {
    expect(await outcomeOf('flushAfterTimeout')).to.equal('HEAP_BUSY');
  });

  it('keeps memory mapped that was moved out of a view', async () => {
    expect(await outcomeOf('readMovedView', { nodeOptions: ['--expose-gc'] })).to.equal(7);
  });

  it('finishes a probe during which its mapping moves', async () => {
    expect(await outcomeOf('probeWhileMappingMoves')).to.deep.equal([false, true]);
  });

  it('finishes a write whose undo entry is the first to reach past its mapping', async () => {
    expect(await outcomeOf('editWhileMappingMoves')).to.equal('abc');
  });
});
