import { setTimeout as sleep } from 'node:timers/promises';
import { formatCount } from '../../base/index.js';
import { readInfo } from '../../proxy/index.js';
import type { Side, Sides } from './side.js';

const MAX_POLL_MS = 50;

/** A server's place in a stream of writes, from `INFO replication`. */
interface Position {
  /** The replication id. Offsets can be compared only between servers that have the same one. */
  readonly id: string | undefined;
  readonly offset: bigint;
  readonly isReplica: boolean;
  readonly isCopying: boolean;
}

/** Waits out the lag between two servers, if one replicates the other or both replicate a third. */
export class ReplicationLag {
  private constructor(
    readonly isLinked: boolean,
    private readonly timeoutMs: number,
    private readonly stop: AbortSignal,
  ) {}

  /** Throws if either server is taking a full copy, because its data is about to be replaced. */
  static async open(
    { source, target }: Sides,
    timeoutMs: number,
    stop: AbortSignal,
  ): Promise<ReplicationLag> {
    const [one, other] = await Promise.all([source, target].map(positionOf));
    if (one.isCopying || other.isCopying) {
      const { address } = one.isCopying ? source : target;
      throw new Error(`${address} is still copying its primary; wait until its master_link_status is up`);
    }
    const isLinked = one.id !== undefined && one.id === other.id && (one.isReplica || other.isReplica);
    return new ReplicationLag(isLinked, timeoutMs, stop);
  }

  /** Resolves once `follower` has applied every write that `leader` has applied by now. */
  async catchUp(follower: Side, leader: Side): Promise<void> {
    if (!this.isLinked) return;
    const goal = await positionOf(leader);
    const startedAt = performance.now();
    for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, MAX_POLL_MS)) {
      const { id, offset } = await positionOf(follower);
      if (id !== goal.id)
        throw new Error('the replication between the two servers has ended, or has started again');
      if (offset >= goal.offset) return;
      if (performance.now() - startedAt > this.timeoutMs) {
        const behind = `${formatCount(Number(goal.offset - offset))} bytes behind ${leader.address}`;
        throw new Error(
          `${follower.address} is still ${behind}; check its link, or allow more time with --wait`,
        );
      }
      await sleep(pauseMs, undefined, { signal: this.stop });
    }
  }
}

async function positionOf({ link, address }: Side): Promise<Position> {
  const info = await readInfo(link, 'replication');
  if (info === null) throw new Error(`${address} refuses INFO replication`);
  return {
    id: info.get('master_replid'),
    // Of a replica's offsets, only this one leaves out writes that it has received but not yet applied.
    offset: BigInt(info.get('slave_repl_offset') ?? info.get('master_repl_offset') ?? 0),
    isReplica: info.get('role') === 'slave',
    isCopying: info.get('master_sync_in_progress') === '1',
  };
}
