/* Reconciles the ring that a proxy saved with the settings that it is started with. */
import { nameOf } from '../backend/backends.js';
import type { PoolContext } from '../backend/context.js';
import {
  formatNodes,
  hasSentinels,
  isSameLayout,
  type Layout,
  layoutOf,
  listedDigestOf,
  type RingState,
  withSentinels,
} from './ring-state.js';

/**
 * Returns the state in which the keys are, and the layout to serve. Throws if the settings would lose track of keys.
 *
 * If the configured layout was edited since the last start, the edit is applied as a change of the ring. If it was not,
 * the saved layout wins, because `CONFIG SET` may have changed the ring. Otherwise a restart would take this proxy back
 * to a ring that the other proxies have left.
 */
export function reconcile(
  saved: RingState,
  { settings, log }: PoolContext,
): { state: RingState; layout: Layout } {
  const configured = layoutOf(settings);
  const database = settings['backend-db'];
  if (saved.former.length > 0 && saved.database !== database)
    throw new Error(
      `a change of the ring is unfinished in database ${saved.database}; rebalance it before changing backend-db`,
    );
  const kept = withSentinels(saved.current, hasSentinels(configured));
  const isOutdated = saved.configured === listedDigestOf(configured) && !isSameLayout(configured, kept);
  if (isOutdated)
    log.warn({ backends: formatNodes(kept) }, 'Keeping the ring of CONFIG SET, which the settings lack');
  const layout = isOutdated ? kept : configured;
  const state = hasSentinels(saved.current) === hasSentinels(layout) ? saved : switchSentinels(saved, layout);
  return { state: { ...state, database, configured: listedDigestOf(configured) }, layout };
}

/** Starting or ceasing to use Sentinels is no change of the ring, provided that the backends keep their names. */
function switchSentinels(saved: RingState, layout: Layout): RingState {
  if (saved.former.length > 0)
    throw new Error(
      'a change of the ring is unfinished; rebalance it before adding or removing backend-sentinels',
    );
  if (isSameLayout(withSentinels(saved.current, true), withSentinels(layout, true))) {
    const names = layout.nodes.map(nameOf);
    return { ...saved, current: layout, abandoned: saved.abandoned.filter((name) => !names.includes(name)) };
  }
  // The rebalance would need the Sentinels, to find the primaries of the old layout.
  if (hasSentinels(saved.current))
    throw new Error(
      "keep the backends' names and weights when you remove backend-sentinels, and change them later",
    );
  return saved;
}
