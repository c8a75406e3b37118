import type { ReplyWriter } from '../../base/index.js';

/** What a client waits for in `WAIT` or `WAITAOF`. */
export interface WriteDemand {
  /** True for `WAITAOF`, where a copy counts only once it is synced to disk. */
  readonly needsSync: boolean;
  /** 1 if the primary's own journal must be synced, and otherwise 0. */
  readonly local: number;
  readonly replicas: number;
  /** It may be `Infinity`. */
  readonly timeoutMs: number;
}

/** How many copies of a client's writes exist. */
export interface WriteCopies {
  readonly local: number;
  readonly replicas: number;
}

export function isMet(demand: WriteDemand, copies: WriteCopies): boolean {
  return copies.local >= demand.local && copies.replicas >= demand.replicas;
}

export function replyCopies(reply: ReplyWriter, { needsSync }: WriteDemand, copies: WriteCopies): void {
  reply.value(needsSync ? [copies.local, copies.replicas] : copies.replicas);
}
