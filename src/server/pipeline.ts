/*
 * Terms used here:
 *
 * - A record is a key with its value. A miss is a request whose records must first be fetched from the disk or, in a
 *   proxy, from a backend.
 * - The session's claim fetches those records, and keeps them in memory until it is released.
 * - The journal is the write-ahead log. A write's reply is held back until the write is in the journal.
 * - A turn is one pass of the event loop.
 */
import {
  type Clock,
  INCOMPLETE,
  type InputBuffer,
  ProtocolError,
  type Region,
  type Request,
  RequestParser,
} from '../base/index.js';
import { type Dispatcher, type Host, Outcome, type Runnable, type Session } from '../commands/index.js';
import type { EndOfTurn } from './end-of-turn.js';
import type { RequestLimits } from './limits.js';
import type { Lookahead } from './lookahead.js';
import type { Output } from './output.js';
import type { InputGroup } from './input-group.js';

/** Replies are sent once they reach this size, and no more requests run until the socket has taken them. */
const SEND_AT_BYTES = 48 * 1024;
/** After this many requests, other connections get a turn. */
const REQUESTS_PER_TURN = 4096;
/** How many requests a miss looks ahead in the pipeline, to fetch their records too. */
const LOOKAHEAD_REQUESTS = 1024;
/**
 * To save reading the clock, the session's stopwatch times a run of light reads as one. A command can be light only
 * if its request and reply together are smaller than this.
 */
const LIGHT_BYTES = 8192;
/** The wall clock that commands see is at most this old. Reading the clock for every command would slow `SET`. */
const WALL_CLOCK_REFRESH_MS = 0.1;

/**
 * What a connection may be waiting for:
 *
 * - `group`: short inputs from other connections, so that all their requests run together: see `InputGroup`.
 * - `records`: the fetches of a miss.
 * - `journal`, `backends`: a write to be stored, or a forwarded command to be answered, before replies can be sent.
 * - `socket`: the client to read its replies.
 * - `turn`: the end of the turn, so that other connections are served first.
 * - `command`: a delayed command, as under `CLIENT PAUSE`, or one that finishes asynchronously.
 * - `pop`: like `command`, for a command such as `BLPOP` that is delayed by a script or by `CLIENT PAUSE`.
 * - `data`: another client's write, which a command such as `BLPOP` is blocked on.
 */
export type Wait =
  'group' | 'records' | 'journal' | 'backends' | 'socket' | 'turn' | 'command' | 'pop' | 'data';

/** What the pipelines of all connections share. `Clients` provides it. */
export interface PipelineShared {
  readonly host: Pick<Host, 'blockedClients' | 'store' | 'features' | 'pushes' | 'traffic'>;
  readonly clock: Clock;
  readonly dispatcher: Dispatcher;
  readonly limits: RequestLimits;
  readonly endOfTurn: EndOfTurn;
  readonly lookahead: Lookahead;
  readonly inputGroup: InputGroup;
}

/** Runs one connection's requests in order, until they are used up or one has to wait. */
export class Pipeline {
  /**
   * Set by `run` and `joinGroup`, and null if nothing is awaited. When a wait ends, `resume` is called, and the
   * connection calls `run` again. For `records`, the claim tells the connection instead.
   */
  wait: Wait | null = null;
  private readonly parser: RequestParser;
  private requestEnd = 0;
  /**
   * How many requests, counting the current one, the claim has fetched records for. The claim is released after the
   * last of them.
   */
  private claimedRequests = 0;

  constructor(
    private readonly shared: PipelineShared,
    private readonly session: Session<Runnable>,
    private readonly output: Output,
    private readonly resume: () => void,
  ) {
    this.parser = new RequestParser(shared.limits.beforeAuth);
  }

  /** A lower bound on the size of the partly received request. */
  get expectedBytes(): number {
    return this.parser.expectedBytes;
  }

  /** Runs the requests in `[start, end)`, and returns the offset of the first byte that was not consumed. */
  run(region: Region, start: number, end: number): number {
    const { session, output, resume } = this;
    let stop = start;
    try {
      if (this.sendWaitingReplies() && start < end) stop = this.runRequests(region, start, end);
    } finally {
      this.parser.detach();
      // All connections share the lookahead, so it must not keep this one's parsed requests, even after an error.
      this.shared.lookahead.forget();
    }

    if (this.wait === null && output.isHeldBack) {
      // The replies need the journal or a backend first, so this starts the wait for those.
      this.wait = output.send(resume);
    } else if (this.wait === null && (session.reply.length > 0 || !session.pendingReplies.isEmpty)) {
      // Sending to all clients at the end of the turn wakes each less often, which is worth 15% of `GET` throughput.
      this.yieldTurn();
    } else if (
      this.wait === 'command' ||
      this.wait === 'pop' ||
      this.wait === 'data' ||
      (this.wait === 'records' && session.claim.isSlow)
    ) {
      // This wait may be long, so the replies to earlier requests do not wait for its end.
      output.sendWhenReady();
    }
    // Records fetched for later requests stay in memory through a wait, but not for a client that is not reading.
    // Nor do they for a blocked client, whose wait may never end.
    const isBriefWait = this.wait !== null && this.wait !== 'socket' && this.wait !== 'data';
    const isNeeded = stop < end && this.claimedRequests > 0 && isBriefWait;
    if (!isNeeded) this.releaseClaim();
    return stop;
  }

  /** Leaves the requests in `input` to run together with those of other connections. */
  joinGroup(input: InputBuffer): void {
    this.wait = 'group';
    this.shared.inputGroup.add(input, this.session.database, this.resume);
  }

  /** Makes another attempt at the blocked command. It leaves the lookahead alone, which another client may be using. */
  retryBlocked(request: Request, retry: () => void): Outcome {
    const { session } = this;
    const { pushes } = this.shared.host;
    const replyStart = session.reply.length;
    session.stopwatch.resume();
    pushes.beginCommand(session);
    const outcome = this.shared.dispatcher.dispatch(session, request, retry);
    session.stopwatch.stop(outcome, /* wasLight */ false, /* isLast */ true);
    if (outcome === Outcome.Wrote) this.output.noteWrite(replyStart);
    pushes.endCommand();
    if (outcome !== Outcome.Fetching) this.releaseClaim();
    return outcome;
  }

  /** Goes on with the requests behind a blocked command, once no command is running. */
  unblocked(): void {
    // The client's idle time starts now.
    this.session.stopwatch.resume();
    this.wait = 'command';
    this.shared.endOfTurn.once(this.resume);
  }

  releaseClaim(): void {
    this.claimedRequests = 0;
    if (this.session.claim.isEmpty) return;
    this.session.claim.release();
    // The released records may now be evicted, which brings memory back within its limit.
    this.shared.host.store.engine.finishCommand();
  }

  /**
   * Before any new request runs, sends the replies that the last `run` left unsent. A client that never stops sending
   * then still gets them. Returns whether requests may run now.
   */
  private sendWaitingReplies(): boolean {
    const { wait } = this;
    const wasSending = wait === 'turn' || wait === 'journal' || wait === 'backends' || wait === 'socket';
    this.wait = wasSending ? this.output.send(this.resume) : null;
    return this.wait === null;
  }

  private runRequests(region: Region, start: number, end: number): number {
    const { session } = this;
    const { dispatcher, host } = this.shared;
    const { reply, pendingReplies, stopwatch } = session;
    const { pushes, features, blockedClients } = host;
    const { engine } = host.store;
    stopwatch.resume();
    // `markAt` is the stopwatch's latest reading of the monotonic clock, which costs nothing to reuse.
    let wallClockReadAt = stopwatch.markAt;
    engine.updateTime();

    let at = start;
    for (let requests = 1; this.wait === null && !session.isClosing; requests++) {
      const request = this.nextRequest(region, at, end);
      if (request === null) break;
      const next = this.requestEnd;
      // An empty request, such as a blank line, is skipped.
      if (request.count > 0) {
        if (stopwatch.markAt - wallClockReadAt >= WALL_CLOCK_REFRESH_MS) {
          wallClockReadAt = stopwatch.markAt;
          engine.updateTime();
        }
        const replyStart = reply.length;
        // Two counters to compare afterwards. `fetches` rises if the command starts or joins a fetch. `workCount` rises
        // if it does costly work for a table, such as calling the user's function to compute a value.
        const { fetches } = session.claim;
        const { workCount } = features.statistics;
        // Holds back this client's push messages, such as invalidations, so that none lands inside the reply.
        pushes.beginCommand(session);
        const outcome = dispatcher.dispatch(session, request, this.resume);
        const wasLight =
          next - at + reply.length - replyStart < LIGHT_BYTES && features.statistics.workCount === workCount;
        stopwatch.stop(outcome, wasLight, next === end);
        if (outcome === Outcome.Wrote) this.output.noteWrite(replyStart);
        else if (outcome === Outcome.Delayed)
          this.wait = dispatcher.isDelayedPop(session, request) ? 'pop' : 'command';
        else if (outcome === Outcome.Blocked) this.wait = 'data';
        else if (outcome === Outcome.Fetching)
          this.fetchAhead(region, next, end, session.claim.fetches > fetches);
        // Appends the held push messages. This must follow `noteWrite`. Otherwise they would count as part of the
        // write's reply, which is replaced with an error if the journal fails.
        pushes.endCommand();
        if (blockedClients.hasReadyKeys) this.serveBlockedClients();
        // After `Fetching` or `Delayed`, the request stays in the input, and is dispatched again after the wait.
        if (outcome >= Outcome.Fetching) {
          if (outcome === Outcome.Blocked) at = next;
          break;
        }
      }
      at = next;
      if (this.claimedRequests > 0 && --this.claimedRequests === 0) this.releaseClaim();

      if (session.blockedUntil !== null) this.blockUntil(session.blockedUntil);
      else if (requests === REQUESTS_PER_TURN) this.yieldTurn();
      else if (reply.length >= SEND_AT_BYTES || pendingReplies.isFull) this.sendEarly();
    }
    stopwatch.pause();
    return at;
  }

  /** Returns the next request and sets `requestEnd`, or returns null if no complete request is left. */
  private nextRequest(region: Region, start: number, end: number): Request | null {
    const { session, parser } = this;
    const { lookahead } = this.shared;
    const limits = session.needsAuth ? this.shared.limits.beforeAuth : this.shared.limits.afterAuth;
    // The lookahead parses a few requests early, so that the CPU cache misses for their keys overlap.
    const parsed = lookahead.take(limits);
    if (parsed !== null) {
      this.requestEnd = lookahead.takenEnd;
      return parsed;
    }
    lookahead.forget();
    parser.limits = limits;
    const next = (this.requestEnd = this.parse(region, start, end));
    if (next === INCOMPLETE) return null;
    if (next < end) lookahead.parse(parser.request, region, next, end, limits, session.database);
    return parser.request;
  }

  /** Returns the request's end offset, or `INCOMPLETE`. A malformed request gets an error and ends the connection. */
  private parse(region: Region, start: number, end: number): number {
    const { session } = this;
    const { host } = this.shared;
    try {
      return this.parser.parse(region, start, end);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      const text = `ERR Protocol error: ${error.message}`;
      host.traffic.countError(text);
      session.reply.error(text);
      session.isClosing = true;
      return INCOMPLETE;
    }
  }

  /**
   * A miss is about to cost a trip to the disk or to a backend, so later misses in the pipeline join the same trip.
   * `isNewFetch` says that the current request has just started or joined a fetch.
   */
  private fetchAhead(region: Region, start: number, end: number, isNewFetch: boolean): void {
    // If an earlier lookahead covered this request, look again only after a new fetch, and no further than before.
    // The claim is released at that point, so records fetched for requests beyond it would not be kept.
    const limit =
      this.claimedRequests > 0 && !isNewFetch ? 0 : (this.claimedRequests || LOOKAHEAD_REQUESTS) - 1;
    const requests = 1 + this.shared.lookahead.fetch(this.session, region, start, end, limit);
    this.claimedRequests ||= requests;
    this.wait = 'records';
  }

  /** Sends replies in the middle of a pipeline. The stopwatch is paused, so no command is charged for the time. */
  private sendEarly(): void {
    this.session.stopwatch.pause();
    this.wait = this.output.send(this.resume);
    this.session.stopwatch.resume();
  }

  /** Clients that wait for what this one wrote come before its next command, which is not charged for their time. */
  private serveBlockedClients(): void {
    this.session.stopwatch.pause();
    this.shared.host.blockedClients.serve();
    this.session.stopwatch.resume();
  }

  private yieldTurn(): void {
    this.wait = 'turn';
    this.shared.endOfTurn.once(this.resume);
  }

  private blockUntil(done: Promise<void>): void {
    this.session.blockedUntil = null;
    this.wait = 'command';
    void done.then(() => {
      // The command may have written since it was dispatched, as a suspended script or `MIGRATE` does.
      this.session.noteWrite(this.shared.host.store.engine.tiers.journal);
      this.resume();
    });
  }
}
