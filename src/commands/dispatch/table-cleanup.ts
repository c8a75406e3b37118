import type { Engine } from '../../storage/engine.js';
import type { Features } from '../../tables/features.js';
import { Outcome } from '../outcome.js';
import type { Session } from '../session.js';

/** Releases what the declared tables set up for one attempt at a command. */
export class TableCleanup {
  private lastEditCount = 0;

  constructor(
    private readonly features: Features,
    private readonly engine: Engine,
  ) {}

  afterAttempt(session: Session, outcome: Outcome, isRefused: boolean): void {
    const { features, engine } = this;
    if (!features.isActive) return;
    features.removeTemporaryValues();
    if (outcome < Outcome.Fetching) {
      features.saves.finish(session.claim, !isRefused);
      session.progress.finishRequest();
    }
    // Even a read may have stored results. They take memory as a write does, so eviction must run.
    if (engine.keyspace.editCount === this.lastEditCount) return;
    this.lastEditCount = engine.keyspace.editCount;
    engine.finishCommand();
  }
}
