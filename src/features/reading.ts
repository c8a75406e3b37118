import type { Reader } from '../pool/near/near-cache.js';
import type { Claim } from '../store/claim.js';
import { Flight } from '../store/flight.js';
import type { DeclaredTable } from './declared-table.js';
import { andThen, type Eventual, NEVER, type Outcome, WAITING } from './result.js';

/** What a function's result counts for among the bytes that one pipeline may ask for ahead. */
const RESULT_BYTES = 256;

interface WorkOptions {
  /** A look down the pipeline waits for it too. */
  readonly isQuick?: boolean;
  /** Whether what it read may have been replaced since it began. */
  readonly isOvertaken?: () => boolean;
}

/** Work that one reader waits for, and then keeps the outcome of. */
class Attempt extends Flight {
  outcome: Outcome | typeof WAITING = WAITING;
  isCounted = false;
  /** The last request that had it begun, or found it current, in its own turn. */
  request = -1;

  constructor(
    name: string,
    /** The reader's count of writes when this was last known to answer it. */
    public writes: number,
    readonly signature: number,
    work: Eventual<Outcome>,
    override readonly isQuick: boolean,
    readonly isOvertaken: (() => boolean) | undefined,
  ) {
    super(name);
    void andThen(work, (outcome) => {
      this.outcome = outcome;
      this.land();
    });
  }

  hasRunOut(now: number): boolean {
    const { outcome } = this;
    if (outcome === WAITING || outcome instanceof Error) return false;
    return outcome.validUntil !== NEVER && outcome.validUntil < now;
  }
}

/**
 * One connection's, or one background task's, reads of declared tables. What a request has waited for answers it,
 * even if an input has changed again meanwhile, so no rate of writes can starve it. Only its own writes undo that.
 */
export class Reading implements Reader {
  readonly expectedBytes = RESULT_BYTES;
  /** The request's `MAXAGE`, in place of the table's. */
  maxAgeMs: number | null = null;
  /** A result counts as fresh only if it stays valid for this much longer. */
  leadMs = 0;
  /** The table whose origin is asked again, however fresh its record is. */
  reloads: DeclaredTable | null = null;
  /** False if the inputs are to leave memory again, unless something else wants them. */
  usesInputs = true;
  /** False for a write, which must not build on a stale value or a fallback. */
  takesStandIns = true;
  /** For a transaction that writes: the inputs are needed even if the result is fresh now. */
  needsInputs = false;
  /** Set while a transaction runs. */
  cannotWait = false;
  /** Set once a look down the pipeline has passed a write, which would outdate what is computed for later reads. */
  isPastWrite = false;
  /** How many requests are over. */
  requests = 0;
  private writes = 0;

  constructor(readonly claim: Claim) {}

  observe(): void {
    // A function's results give no guide to the next one's size.
  }

  /** The outcome of earlier work under this name, if it still answers. With a `signature`, work of the same does. */
  recall(name: string, signature?: number): Outcome | typeof WAITING | undefined {
    const attempt = this.claim.joined(name);
    if (!(attempt instanceof Attempt)) return undefined;
    // Any other request than the one that waited may have been sent after the change was acknowledged.
    if (attempt.request !== this.requests && attempt.isOvertaken?.()) return undefined;
    if (attempt.signature === signature) attempt.writes = this.writes;
    if (attempt.writes !== this.writes) return undefined;
    return this.join(attempt, 0);
  }

  /** Whether the present request has itself asked for this work, and not only an earlier one or a look ahead. */
  hasAsked(name: string): boolean {
    const attempt = this.claim.joined(name);
    return attempt instanceof Attempt && attempt.request === this.requests;
  }

  /** `recall` for work that may have been done for another request: it must be of this signature, and still valid. */
  adopt(name: string, signature: number, now: number): Outcome | typeof WAITING | undefined {
    const attempt = this.claim.joined(name);
    if (!(attempt instanceof Attempt) || attempt.signature !== signature) return undefined;
    return attempt.request !== this.requests && attempt.hasRunOut(now)
      ? undefined
      : this.recall(name, signature);
  }

  await(
    name: string,
    signature: number,
    work: Eventual<Outcome>,
    { isQuick = false, isOvertaken }: WorkOptions = {},
  ): Outcome | typeof WAITING {
    return this.join(new Attempt(name, this.writes, signature, work, isQuick, isOvertaken), RESULT_BYTES);
  }

  /** Whether this reader had work done under this name. Only the first to ask hears so. */
  takeWork(name: string): boolean {
    const attempt = this.claim.joined(name);
    if (!(attempt instanceof Attempt) || attempt.isCounted) return false;
    return (attempt.isCounted = true);
  }

  /** What was read before this cannot answer what is asked after it. */
  forget(): void {
    this.writes++;
  }

  finishRequest(): void {
    this.requests++;
  }

  private join(attempt: Attempt, expectedBytes: number): Outcome | typeof WAITING {
    if (!this.claim.isLookingAhead) attempt.request = this.requests;
    this.claim.join(attempt, expectedBytes);
    return attempt.outcome;
  }
}
