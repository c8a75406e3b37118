import type { Engine } from '../../storage/index.js';
import type { Features } from '../../tables/index.js';
import type { Session } from '../session/session.js';
import { Outcome } from './outcome.js';

/**
 * Cleans up after each attempt at a command that may have used declared tables, whose values the user's functions
 * compute, load or save. For example, a table's `fallback` value is stored only for the length of one command, and is
 * removed here.
 */
export class TableCleanup {
  private lastEditCount = 0;

  constructor(
    private readonly features: Features,
    private readonly engine: Engine,
  ) {}

  afterAttempt(session: Session, outcome: Outcome, isRefused: boolean): void {
    const { features, engine } = this;
    if (!features.isActive) return;
    features.resultCache.removeTemporaryValues();
    // Lower outcomes mean that the request is over. A blocked command's next attempt may be much later, and starts afresh.
    if (outcome < Outcome.Fetching || outcome === Outcome.Blocked) {
      features.saves.finish(session.claim, !isRefused);
      session.progress.finishRequest();
    }
    // Even a read may have stored results. They take memory as a write does, so eviction must run.
    if (engine.keyspace.editCount === this.lastEditCount) return;
    this.lastEditCount = engine.keyspace.editCount;
    engine.finishCommand();
  }
}
