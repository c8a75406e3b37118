import {
  INCOMPLETE,
  type InputBuffer,
  type ParserLimits,
  ProtocolError,
  type Region,
  type Request,
  RequestParser,
  type Settings,
  Span,
} from '../base/index.js';
import type { Dispatcher, Runnable, Session } from '../commands/index.js';
import {
  type CpuPrefetcher,
  type Databases,
  MAX_PREFETCHED_KEY_BYTES,
  PREFETCHED_KEYS,
} from '../storage/index.js';

/** The most that one miss prefetches for later requests. Memory may exceed `maxmemory` by this much. */
const MAX_FETCHED_BYTES = 1024 * 1024;
/** The same limit as a share of `maxmemory`. The lower of the two applies. */
const MAX_FETCHED_SHARE = 1 / 4;
/** Together with the current request, these fill one batch of the `CpuPrefetcher`. */
const PARSED_AHEAD = PREFETCHED_KEYS - 1;

/**
 * Looks at later requests in a pipeline, in two ways. `parse` and `take` parse a few requests early, so that the CPU
 * cache misses for their keys overlap. `fetch` runs when a request misses memory, and starts the disk reads of later
 * requests too. One instance serves all connections, because each connection runs its requests synchronously.
 */
export class Lookahead {
  /** The end offset of the request that `take` returned last. */
  takenEnd = 0;
  private readonly parsers: RequestParser[];
  /** The end offset of the request in each of `parsers`. `parsed` counts those requests, and `taken` the used ones. */
  private readonly ends = new Int32Array(PARSED_AHEAD);
  private parsed = 0;
  private taken = 0;
  /** For requests that are only looked at, and not kept for `take`. */
  private readonly spareParser: RequestParser;
  private readonly key = new Span();

  constructor(
    private limits: ParserLimits,
    private readonly settings: Readonly<Settings>,
    private readonly dispatcher: Dispatcher,
    private readonly cpuPrefetcher: CpuPrefetcher,
    private readonly databases: Databases,
  ) {
    this.parsers = Array.from({ length: PARSED_AHEAD }, () => new RequestParser(limits));
    this.spareParser = new RequestParser(limits);
  }

  /** Parses a few requests that follow `first`, and warms the CPU cache for all their keys. Call `forget` first. */
  parse(
    first: Request,
    region: Region,
    start: number,
    end: number,
    limits: ParserLimits,
    database: number,
  ): void {
    this.limits = limits;
    this.warmKeyOf(first);
    for (let at = start; this.parsed < PARSED_AHEAD && at < end;) {
      const parser = this.parsers[this.parsed];
      at = this.next(parser, region, at, end);
      if (at === INCOMPLETE) break;
      this.ends[this.parsed++] = at;
      this.warmKeyOf(parser.request);
    }
    this.cpuPrefetcher.prefetch(this.databases.mapping[database]);
  }

  /** Warms the CPU cache for the first request in each input, of which there are at most `PREFETCHED_KEYS`. */
  warmFirstKeys(inputs: readonly InputBuffer[], database: number): void {
    const { spareParser } = this;
    for (const { region, start, end } of inputs)
      if (this.next(spareParser, region, start, end) !== INCOMPLETE) this.warmKeyOf(spareParser.request);
    spareParser.detach();
    this.cpuPrefetcher.prefetch(this.databases.mapping[database]);
  }

  /** The next request that was parsed ahead. Null if none is left, or if the limits have changed, as after `AUTH`. */
  take(limits: ParserLimits): Request | null {
    if (this.taken === this.parsed || limits !== this.limits) return null;
    this.takenEnd = this.ends[this.taken];
    return this.parsers[this.taken++].request;
  }

  /** Drops the parsed requests, and the references to their buffer. */
  forget(): void {
    for (let index = 0; index < this.parsed; index++) this.parsers[index].detach();
    this.parsed = this.taken = 0;
  }

  /** Starts to fetch the records of up to `limit` later requests. Returns how many requests it looked at. */
  fetch(session: Session<Runnable>, region: Region, start: number, end: number, limit: number): number {
    const { spareParser } = this;
    const maxBytes = Math.min(MAX_FETCHED_BYTES, this.settings.maxmemory * MAX_FETCHED_SHARE);
    const prefetch = this.dispatcher.prefetcher(session);
    let requests = 0;
    for (let at = start; requests < limit && session.claim.requestedBytes < maxBytes; requests++) {
      let request = this.take(this.limits);
      at = request === null ? this.next(spareParser, region, at, end) : this.takenEnd;
      if (at === INCOMPLETE) break;
      request ??= spareParser.request;
      if (request.count > 0) prefetch(request);
    }
    spareParser.detach();
    return requests;
  }

  /** Assumes that the first argument is a key. That is nearly always right, and harmless when it is wrong. */
  private warmKeyOf(request: Request): void {
    if (request.count > 1 && request.length(1) <= MAX_PREFETCHED_KEY_BYTES)
      request.firstHash = this.cpuPrefetcher.add(request.argument(1, this.key));
  }

  /** Treats a malformed request as incomplete. The pipeline reports the error when it reaches that request. */
  private next(parser: RequestParser, region: Region, start: number, end: number): number {
    parser.limits = this.limits;
    parser.reset();
    try {
      return parser.parse(region, start, end);
    } catch (error) {
      if (error instanceof ProtocolError) return INCOMPLETE;
      throw error;
    }
  }
}
