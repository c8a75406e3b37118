// A proxy reuses a read of a window table's batch key for `max-staleness`, less the lag of the backend that answered.
// The pool is a stub, because a real replica's lag cannot be set to an exact figure.
import t from 'tap';
import { Signal } from '../../../src/base/signal.js';
import { PoolRunner } from '../../../src/tables/windows/pool-runner.js';
import { ManualClock } from '../../support/manual-clock.js';

const MAX_STALENESS_MS = 1000;
const LAG_MS = 600;

for (const isMoving of [false, true]) {
  await t.test(`a batch key on a replica, which ${isMoving ? 'is' : 'is not'} moving`, async (t) => {
    const clock = new ManualClock();
    const replica = { currentAt: clock.monotonicMs() - LAG_MS };
    let fetches = 0;
    const topology = {
      changed: new Signal(),
      backends: [{ currentAt: Infinity }, replica],
      settledOwnerOf: () => (isMoving ? null : replica),
    };
    const replicaReads = {
      exchange: () => {
        fetches++;
        return Promise.resolve([{ isError: false, items: () => [] }]);
      },
    };
    const engine = { tiers: { settings: { 'max-staleness': MAX_STALENESS_MS } } };
    // This gate never runs the background refresh of the standby copies.
    const runner = new PoolRunner(
      { clock, engine },
      { topology, replicaReads, gate: { shared: () => undefined } },
    );

    await runner.readBatches('table', { mayLag: true });
    await clock.advance(MAX_STALENESS_MS - LAG_MS - 1);
    await runner.readBatches('table', { mayLag: true });
    t.equal(fetches, 1, 'the read is reused within the bound');
    await clock.advance(1);
    await runner.readBatches('table', { mayLag: true });
    t.equal(fetches, 2, 'and not beyond it');
  });
}
