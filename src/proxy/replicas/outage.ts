/*
 * How replicas stay fresh while their primary is down, and so cannot be sampled.
 *
 * If the primary takes no more writes, the only ones that can survive its replacement are those that some replica has.
 * So the position of the most advanced replica stands in for the primary's. That is true as of a time T if all of
 * these hold:
 *
 * 1. The primary was down at T. Either it was `stopped` (see state-reader.ts), or the Sentinels agreed that it was
 *    down, and so were replacing it. Silence alone is no evidence: the primary may be cut off from this proxy only.
 * 2. Every replica that a failover could choose has been asked since T, and has answered or was stopped. One that
 *    cannot be reached may have been promoted, and may be taking writes.
 * 3. No replica still hears from the primary. If one does, the primary is alive after all, and is ahead by an unknown
 *    amount.
 * 4. The most advanced replica was fresh when the primary was last sampled. A replica that had already fallen behind
 *    does not become fresh because its primary dies.
 *
 * If a replica has been promoted, its position is the one that counts, even before the proxy has switched to it.
 *
 * Nothing limits how long this lasts, because the evidence is gathered anew for each sample.
 */
import type { Replica } from './replica.js';
import type { Sample } from './replication-state.js';

/** A replica whose offset has stood still for this long is taken not to hear from its primary. */
const QUIET_MS = 250;

export interface Outage {
  /** The last sample of the primary itself. */
  readonly lastSample: Sample;
  /**
   * Whether the Sentinels say that the primary is down. It may then be merely silent, which its replicas take a minute
   * to notice.
   */
  readonly isReported: boolean;
  readonly maxStalenessMs: number;
  readonly now: number;
}

/** The sample that stands in for a primary that is down, or null if the rules above allow none. */
export function sampleSurvivors(replicas: readonly Replica[], outage: Outage): Sample | null {
  const { lastSample, isReported, maxStalenessMs, now } = outage;
  const downAt = Math.min(...replicas.map(({ observation }) => observation.primaryDownAt));
  if (downAt <= lastSample.askedAt) return null;
  if (replicas.some(({ observation }) => observation.state === 'unreachable')) return null;

  const followers = replicas.filter(({ state }) => state?.historyId === lastSample.historyId);
  const hearsPrimary = ({ state, advancedAt }: Replica): boolean =>
    state?.isLinkUp === true && (!isReported || now - advancedAt < QUIET_MS);
  if (followers.some(hearsPrimary)) return null;

  const leader = leadersAmong(replicas, followers, lastSample.historyId).find(
    ({ wasCurrentAt }) => wasCurrentAt >= lastSample.askedAt - maxStalenessMs,
  );
  return leader?.state?.sampledAt(downAt) ?? null;
}

/** The promoted replica, or else the most advanced ones. Empty if it is unclear where writes may be going. */
function leadersAmong(
  replicas: readonly Replica[],
  followers: readonly Replica[],
  historyId: string,
): Replica[] {
  const continuesHistory = ({ state }: Replica): boolean => state?.previousHistoryId === historyId;
  const promoted = replicas.filter(({ state }) => state?.isPrimary);
  if (promoted.length > 0) return promoted.length === 1 ? promoted.filter(continuesHistory) : [];
  // Such a replica follows a promoted server that the proxy does not know.
  if (replicas.some(continuesHistory)) return [];
  const highest = Math.max(...followers.map(({ state }) => state?.offset ?? 0));
  return followers.filter(({ state }) => state?.offset === highest);
}
