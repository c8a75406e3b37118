import type { Region } from '../bytes/region.js';
import { Span } from '../bytes/span.js';
import type { Dispatcher } from '../commands/dispatcher.js';
import type { Session } from '../commands/session.js';
import type { Settings } from '../config/settings.js';
import { INCOMPLETE, type ParserLimits, ProtocolError, RequestParser } from '../resp/request-parser.js';
import { type CacheWarmer, MAX_WARMED_KEY_BYTES, WARMED_KEYS } from '../store/memory/cache-warmer.js';

/** How much a miss asks of the disk for the requests behind it. That much may be in memory beyond its bound. */
const MAX_FETCHED_BYTES = 1024 * 1024;
const MAX_FETCHED_SHARE = 1 / 4;

/** Looks at the requests further down a pipeline, so that their waits for memory and for disk overlap. */
export class Lookahead {
  private readonly parser: RequestParser;
  private readonly key = new Span();

  constructor(
    limits: ParserLimits,
    private readonly settings: Readonly<Settings>,
    private readonly dispatcher: Dispatcher,
    private readonly cacheWarmer: CacheWarmer,
  ) {
    this.parser = new RequestParser(limits);
  }

  set limits(limits: ParserLimits) {
    this.parser.limits = limits;
  }

  /**
   * Warms the processor's cache for some requests, and returns where they end. It takes each one's first argument
   * for a key, which is nearly always right and never does harm.
   */
  warm(region: Region, start: number, end: number): number {
    const { request } = this.parser;
    let at = start;
    for (let requests = 0; requests < WARMED_KEYS && at < end; requests++) {
      at = this.next(region, at, end);
      if (at === INCOMPLETE) break;
      if (request.count > 1 && request.length(1) <= MAX_WARMED_KEY_BYTES)
        this.cacheWarmer.add(request.argument(1, this.key));
    }
    this.cacheWarmer.warm();
    return at === INCOMPLETE ? end : at;
  }

  /** Adds the records of up to `limit` requests to the session's claim, and returns how many it looked at. */
  fetch(session: Session, region: Region, start: number, end: number, limit: number): number {
    const maxBytes = Math.min(MAX_FETCHED_BYTES, this.settings.maxmemory * MAX_FETCHED_SHARE);
    let requests = 0;
    for (let at = start; requests < limit && session.claim.requestedBytes < maxBytes; requests++) {
      at = this.next(region, at, end);
      if (at === INCOMPLETE) break;
      if (this.parser.request.count > 0) this.dispatcher.prefetch(session, this.parser.request);
    }
    return requests;
  }

  /** A request that breaks the protocol counts as incomplete here. It will meet its error in its turn. */
  private next(region: Region, start: number, end: number): number {
    this.parser.reset();
    try {
      return this.parser.parse(region, start, end);
    } catch (error) {
      if (error instanceof ProtocolError) return INCOMPLETE;
      throw error;
    }
  }
}
