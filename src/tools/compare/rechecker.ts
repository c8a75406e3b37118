/*
 * Decides whether a key that looked different really is.
 *
 * While the source takes writes, its replica is always a little behind, and the two are never read at the same moment.
 * So one look proves nothing. A recheck does this:
 *
 * 1. `WATCH` the key on the source.
 * 2. Wait until the target has reached the source's offset.
 * 3. Look at the key on both servers.
 * 4. Wait until the source has reached the target's offset. This matters only if the source is the replica.
 * 5. Run an empty transaction on the source. It fails if the key was written since step 1, even back to its old value.
 *
 * If the transaction succeeds, the source's key held still, and the target had every write to it. So a difference is
 * real. Time can still change a key with no write, as when a hash field expires between the two reads. Therefore the
 * difference must also be the same as in the look before.
 *
 * A transaction tells only that some watched key changed, and not which. So the first recheck watches all the keys on one
 * connection, which is quick when many differ and none is being written. After that, each key gets a connection.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Span } from '../../base/index.js';
import { type Link, transact } from '../../proxy/index.js';
import { ask } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { type Look, lookAt } from './keys.js';
import type { ReplicationLag } from './replication-lag.js';
import { avoidTouching, type Sides } from './side.js';

/** The most connections that watch keys on the source. */
const MAX_WATCHERS = 16;
/** Each try waits this much longer than the one before, so that a burst of writes can pass. */
const PAUSE_STEP_MS = 2;

/** A key whose last look found a difference. */
export interface Suspect {
  readonly key: Span;
  detail: string;
}

/** What has been decided about a key. `unsettled` means that it changed during every try. */
export type Verdict = Look | { readonly outcome: 'unsettled'; readonly detail: string };

export interface RecheckOptions {
  readonly tries: number;
  readonly stop: AbortSignal;
  /** Opens another connection to the source. */
  readonly connectToSource: () => Promise<Server>;
}

type Decide = (key: Span, verdict: Verdict) => void;

export class Rechecker {
  private readonly watchers: Link[] = [];

  constructor(
    private readonly sides: Sides,
    private readonly lag: ReplicationLag,
    private readonly options: RecheckOptions,
  ) {}

  /** Calls `decide` once for each suspect. `database` is the source's. */
  async recheck(suspects: readonly Suspect[], database: number, decide: Decide): Promise<void> {
    const { tries, stop } = this.options;
    const undecided =
      suspects.length > MAX_WATCHERS ? await this.tryOnce([suspects], database, decide) : suspects;
    for (let start = 0; start < undecided.length; start += MAX_WATCHERS) {
      let left = undecided.slice(start, start + MAX_WATCHERS);
      for (let attempt = 0; attempt < tries && left.length > 0; attempt++) {
        if (attempt > 0) await sleep(attempt * PAUSE_STEP_MS, undefined, { signal: stop });
        left = await this.tryOnce(
          left.map((suspect) => [suspect]),
          database,
          decide,
        );
      }
      for (const { key } of left) decide(key, { outcome: 'unsettled', detail: 'it kept changing' });
    }
  }

  /** Watches each group of keys on a connection of its own. Returns the suspects that are still undecided. */
  private async tryOnce(
    groups: readonly (readonly Suspect[])[],
    database: number,
    decide: Decide,
  ): Promise<Suspect[]> {
    const { sides, lag } = this;
    this.options.stop.throwIfAborted();
    const watchers = await this.connect(groups.length);
    await Promise.all(
      groups.flatMap((group, index) => [
        ask(watchers[index], ['SELECT', database]),
        ask(watchers[index], ['WATCH', ...group.map(({ key }) => key)]),
      ]),
    );
    await lag.catchUp(sides.target, sides.source);
    const suspects = groups.flat();
    const looks = await lookAt(
      sides,
      suspects.map(({ key }) => key),
    );
    await lag.catchUp(sides.source, sides.target);
    const results = await Promise.all(watchers.map((link) => transact(link, [])));
    const heldStill = new Set(groups.filter((_, index) => results[index] !== null).flat());

    const undecided: Suspect[] = [];
    for (const [index, suspect] of suspects.entries()) {
      const look = looks[index];
      if (look.outcome !== 'differs' || (heldStill.has(suspect) && look.detail === suspect.detail)) {
        decide(suspect.key, look);
      } else {
        suspect.detail = look.detail;
        undecided.push(suspect);
      }
    }
    return undecided;
  }

  private async connect(count: number): Promise<Link[]> {
    while (this.watchers.length < count) {
      const { link } = await this.options.connectToSource();
      await avoidTouching(link);
      this.watchers.push(link);
    }
    return this.watchers.slice(0, count);
  }
}
