/**
 * Stands, at the end of a word, for a number that changes with each request.
 *
 * Every generator writes index i as the decimal i + 1, so all of them name the same keys. The ids start at 1 because
 * memtier_benchmark's Zipf distribution takes an id as its rank. They are not padded, so the popular keys are far apart
 * in sorted order, and do not share disk blocks: `key:12` is followed by `key:120` and `key:1200`, not by `key:13`.
 */
export const ID = '<id>';
export const FIRST_ID = 1;
/** A word that stands for the time at which the round began, in Unix milliseconds. */
export const NOW = '<now>';

export const CONNECTIONS = 50;
export const HOST = '127.0.0.1';

/** A word of random bytes, which are new in each request. */
export interface RandomValue {
  readonly randomBytes: number;
}

/** A word that is a whole number, drawn for each request. */
export type DrawnNumber = () => number;

/** A string must be ASCII. In a command that memtier_benchmark may send, it has no space or quote. */
export type Word = string | RandomValue | DrawnNumber;
export type Command = readonly [name: string, ...Word[]];

export interface Traffic {
  readonly command: Command;
  readonly ids: number;
  readonly pipeline: number;
  /** By default `CONNECTIONS`. */
  readonly connections?: number;
  /** Ids are drawn uniformly without it. */
  readonly skew?: { readonly zipfExponent: number } | { readonly gaussianDeviation: number };
  /** A second command, sent with uniform ids as this share of the requests. A pipeline of only these is not timed. */
  readonly updates?: { readonly command: Command; readonly share: number };
  /**
   * For collections: each `command` adds a new member, and this command follows it to remove the oldest member.
   * Then `ids` is the collection's size, and a multiple of `CONNECTIONS`.
   */
  readonly removal?: Command;
  /** For a `command` that takes something which other connections wait for: the next request, which puts it back. */
  readonly release?: Command;
  /** For `PUBLISH`: the channels, each of which gets one subscriber. */
  readonly channels?: readonly string[];
}

export interface Measurement {
  readonly requests: number;
  readonly requestsPerSecond: number;
  /** Only from the built-in generator. */
  readonly meanMs?: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
}

/** Sends one kind of traffic to a port for about that long. An error reply rejects it. */
export type Run = (port: number, seconds: number) => Promise<Measurement>;

export interface Generator {
  readonly name: string;
  canSend(traffic: Traffic): boolean;
  prepare(traffic: Traffic): Run;
}
