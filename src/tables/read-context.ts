/*
 * A "claim" fetches the records that a command needs, and runs the command again when they have arrived. So a read must
 * remember the slow work (a compute, a load or a read from a backend) that it has already started. The work is kept in
 * the claim under a name such as `load user:42`. Its "signature" is a number that identifies the state of the inputs
 * that it started from.
 */
import type { Reader } from '../proxy/index.js';
import { type Claim, PendingFetch } from '../storage/index.js';
import type { DeclaredTable } from './declared-table.js';
import { andThen, type Eventual, type ResultOrError, UNCACHEABLE, WAITING } from './result.js';

/**
 * The "lookahead" fetches data for a pipeline's later requests while an earlier one waits. It may ask for only so many
 * bytes, and this is the size that it assumes for a function's result.
 */
const RESULT_BYTES = 256;

/** The signature of work whose inputs are not known. NaN equals nothing, so no signature ever matches it. */
export const NO_SIGNATURE = NaN;

interface WorkOptions {
  /** Whether the work is about as fast as a disk read. If so, the pipeline's lookahead waits for it too. */
  readonly isQuick?: boolean;
  /** Whether the data that the work read may have been overwritten since the work began. */
  readonly isOverwritten?: () => boolean;
}

/** A compute, load or pool read that one reader waits for. It keeps the result for when the command is retried. */
class PendingWork extends PendingFetch {
  result: ResultOrError | typeof WAITING = WAITING;
  /** Whether `takeWork` has reported this work to the statistics. */
  isCounted = false;
  /** The number of the last request that started or reused this work. The lookahead does not count. */
  request = -1;

  constructor(
    name: string,
    /** The reader's write count when this work was last known to be valid for it. */
    public writes: number,
    readonly signature: number,
    work: Eventual<ResultOrError>,
    override readonly isQuick: boolean,
    readonly isOverwritten: (() => boolean) | undefined,
  ) {
    super(name);
    void andThen(work, (result) => {
      this.result = result;
      this.complete();
    });
  }

  hasExpired(now: number): boolean {
    const { result } = this;
    if (result === WAITING || result instanceof Error) return false;
    return result.validUntil !== UNCACHEABLE && result.validUntil < now;
  }
}

/** How keys of declared tables are to be read. */
export interface ReadOptions {
  /** The request's `MAXAGE`, which overrides the table's `maxAge`. */
  readonly maxAgeMs: number | null;
  /** A result counts as fresh only if it stays valid for this much longer. */
  readonly leadMs: number;
  /** If set, this table's records are loaded from the origin again, even if they are fresh. */
  readonly reloads: DeclaredTable | null;
  /** Whether reading an input counts as a use for eviction. If not, the input leaves memory unless otherwise used. */
  readonly usesInputs: boolean;
  /** Whether a stale value or a fallback is acceptable. False for a write, which must not build on either. */
  readonly acceptsStaleOrFallback: boolean;
  /** Set for a transaction that writes. It may change a fresh result's inputs, so they are needed anyway. */
  readonly needsInputs: boolean;
  /**
   * Set for a command of a running transaction. It cannot pause, so it recomputes a result that is on disk, and keeps
   * the loads made before the transaction began.
   */
  readonly cannotWait: boolean;
}

export const PLAIN_READ: ReadOptions = {
  maxAgeMs: null,
  leadMs: 0,
  reloads: null,
  usesInputs: true,
  acceptsStaleOrFallback: true,
  needsInputs: false,
  cannotWait: false,
};

/** Counts one connection's requests and writes, which decide whether its earlier results are still usable. */
export class ReaderProgress {
  /** How many requests have finished. It also identifies the current request. */
  requests = 0;
  writes = 0;

  /** Marks all earlier results as out of date, as is needed after the reader's own write. */
  noteWrite(): void {
    this.writes++;
  }

  finishRequest(): void {
    this.requests++;
  }
}

/**
 * One attempt by a connection, or by a background task, to read keys of declared tables.
 *
 * A request is answered with the result that it waited for, even if an input has changed again meanwhile. So other
 * clients' writes cannot starve it, however frequent they are. Only the reader's own writes discard a result.
 */
export class ReadContext implements Reader {
  readonly expectedBytes = RESULT_BYTES;

  constructor(
    readonly claim: Claim,
    readonly options: ReadOptions = PLAIN_READ,
    readonly progress = new ReaderProgress(),
  ) {}

  /** The same read, with a claim that also pins resident records. */
  pinning(): ReadContext {
    return new ReadContext(this.claim.pinning(), this.options, this.progress);
  }

  observe(): void {
    // The size of one result does not predict the size of the next.
  }

  /**
   * Returns the result of earlier work with this name, or undefined if there is none or it is out of date. Work whose
   * signature equals `signature` stays usable even after the reader's own writes.
   */
  recall(name: string, signature?: number): ResultOrError | typeof WAITING | undefined {
    const pending = this.claim.joined(name);
    if (!(pending instanceof PendingWork)) return undefined;
    // Only the request that waited may use an overwritten value. Another request may have been sent after the write was
    // acknowledged.
    if (pending.request !== this.progress.requests && pending.isOverwritten?.()) return undefined;
    if (pending.signature === signature) pending.writes = this.progress.writes;
    if (pending.writes !== this.progress.writes) return undefined;
    return this.join(pending, 0);
  }

  /** Whether the current request itself asked for this work, as opposed to an earlier request or the lookahead. */
  hasAsked(name: string): boolean {
    const pending = this.claim.joined(name);
    return pending instanceof PendingWork && pending.request === this.progress.requests;
  }

  /**
   * Like `recall`, for work that may have been done for another request. The work must have this signature and, if it
   * was done for another request, must not have expired.
   */
  adopt(name: string, signature: number, now: number): ResultOrError | typeof WAITING | undefined {
    const pending = this.claim.joined(name);
    if (!(pending instanceof PendingWork) || pending.signature !== signature) return undefined;
    return pending.request !== this.progress.requests && pending.hasExpired(now)
      ? undefined
      : this.recall(name, signature);
  }

  /** Remembers new work under `name`. Returns its result, or `WAITING` if the claim must wait for it. */
  await(
    name: string,
    signature: number,
    work: Eventual<ResultOrError>,
    { isQuick = false, isOverwritten }: WorkOptions = {},
  ): ResultOrError | typeof WAITING {
    return this.join(
      new PendingWork(name, this.progress.writes, signature, work, isQuick, isOverwritten),
      RESULT_BYTES,
    );
  }

  private join(pending: PendingWork, expectedBytes: number): ResultOrError | typeof WAITING {
    if (!this.claim.isLookingAhead) pending.request = this.progress.requests;
    this.claim.join(pending, expectedBytes);
    return pending.result;
  }
}

/** Whether work with this name was done for the claim. Returns true only once, so that the work is counted once. */
export function takeWork(claim: Claim, name: string): boolean {
  const pending = claim.joined(name);
  if (!(pending instanceof PendingWork) || pending.isCounted) return false;
  return (pending.isCounted = true);
}
