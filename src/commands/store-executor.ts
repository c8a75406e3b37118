import type { Store } from '../store/store.js';
import type { Call } from './call.js';
import { execute, prepare } from './execution.js';
import { type Executor, Outcome } from './executor.js';

/** Makes a command's records resident, and runs it. */
export class StoreExecutor implements Executor {
  constructor(private readonly store: Store) {}

  findUnlisted(): null {
    return null;
  }

  refusal(mayAddData: boolean): string | null {
    return this.store.refusal(mayAddData);
  }

  run(call: Call, isWrite: boolean, retry: () => void): Outcome {
    if (isWrite && this.store.delaysWrite(retry)) return Outcome.Delayed;
    if (!prepare(call)) {
      pinResident(call);
      return Outcome.Fetching;
    }
    execute(call);
    if (!isWrite) return Outcome.Replied;
    call.host.features.settle();
    this.store.engine.settle();
    return Outcome.Wrote;
  }

  prefetch(call: Call): void {
    prepare(call);
  }
}

/** What is here already must stay while the rest is fetched, or a large command might never have it all. */
function pinResident(call: Call): void {
  const { session, command, request, position } = call;
  if (command.needs === null && !call.usesFeatures && command.lastKeyOf(request.count) === command.firstKey)
    return;
  session.claim.pinsResident = true;
  try {
    prepare(call.begin(session, command, request, position));
  } finally {
    session.claim.pinsResident = false;
  }
}
