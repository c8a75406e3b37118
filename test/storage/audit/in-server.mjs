// The server's side of the audit: it audits the store as the store closes, and at SIGALRM.
// See process.ts for the test's side.
import process from 'node:process';
import { setTimeout as sleep } from 'node:timers/promises';
import { auditBusyStore, auditIdleStore } from './store.mjs';

const POLL_INTERVAL_MS = 2;
/** A store that is not idle after this many polls has leaked a pin, and the audit then says so. */
const MAX_POLLS = 5000;

export function installAudit(store) {
  // Auditing as late as possible leaves the shutdown itself as it is without an audit.
  const { journal, closing } = store.engine.tiers;
  const close = journal.close.bind(journal);
  // A replica also closes its journal to load a full copy.
  journal.close = () => (closing.aborted ? audit(store).catch(reportFailure).then(close) : close());
  process.on('SIGALRM', async () => {
    await audit(store).then(() => process.stderr.write('The store passed its audit\n'), reportFailure);
    process.kill(process.pid, 'SIGKILL');
  });
  return store;
}

function reportFailure(error) {
  process.stderr.write(`The store failed its audit: ${error.stack}\n`);
}

async function audit({ engine, upkeep }) {
  const { tiers, health, writeBack, keyspace } = engine;
  const isIdle = () =>
    tiers.memory.pins.size === 0 && !writeBack.isRunning && !upkeep.jobs.some(({ job }) => job.isRunning);
  const changeCount = () => keyspace.editCount + tiers.memory.index.changes + writeBack.requested;

  upkeep.stop();
  for (let polls = 0; ; polls++) {
    // A store whose disk is failing never becomes idle.
    if (health.refusal !== null || writeBack.abandoned !== null) return auditBusyStore(engine);
    const isLastTry = polls === MAX_POLLS;
    if (isIdle() || isLastTry) {
      const changesBefore = changeCount();
      try {
        return await auditIdleStore(engine);
      } catch (error) {
        // If a client or a warm start changed the store while RocksDB was being read, the failure means nothing.
        if (changeCount() === changesBefore || isLastTry) throw error;
      }
    }
    writeBack.start();
    await sleep(POLL_INTERVAL_MS);
  }
}
