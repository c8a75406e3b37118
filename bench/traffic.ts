/**
 * Stands, in a command, for a number that changes with each request.
 *
 * Every generator writes index i as the decimal FIRST_ID + i, so all of them name the same keys:
 * memtier_benchmark does not pad its numbers, and redis-benchmark pads its own to 12 digits.
 */
export const ID = '<id>';
export const FIRST_ID = 1e12;
export const ID_DIGITS = String(FIRST_ID).length;

export const CONNECTIONS = 50;
export const HOST = '127.0.0.1';

export interface Traffic {
  /** ASCII words with no space or quote. */
  readonly command: readonly string[];
  readonly ids: number;
  readonly pipeline: number;
  /** Ids are drawn uniformly without it. */
  readonly skew?: { readonly zipfExponent: number } | { readonly gaussianDeviation: number };
  /** A second command, sent with uniform ids in this share of the pipelines. Its latency is not recorded. */
  readonly updates?: { readonly command: readonly string[]; readonly share: number };
  /**
   * For collections: each `command` adds a new member, and this command follows it to remove the oldest member.
   * Then `ids` is the collection's size, and a multiple of `CONNECTIONS`.
   */
  readonly removal?: readonly string[];
}

export interface Measurement {
  readonly requests: number;
  readonly requestsPerSecond: number;
  /** Only from the built-in generator. */
  readonly meanMs?: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
}

/** Whether the traffic is one command on uniform ids, which every load generator can send. */
export function isPlain({ skew, updates, removal }: Traffic): boolean {
  return skew === undefined && updates === undefined && removal === undefined;
}

/** Sends one kind of traffic to a port for about that long. An error reply rejects it. */
export type Run = (port: number, seconds: number) => Promise<Measurement>;

export interface Generator {
  readonly name: string;
  canSend(traffic: Traffic): boolean;
  prepare(traffic: Traffic): Run;
}
