import type { Logger } from 'pino';
import { causeOf, Signal } from '../base/index.js';

/** Each source recovers separately. For example, RocksDB may accept a write into its buffer and still fail to flush. */
export type FaultSource = 'journal' | 'journal sync' | 'RocksDB' | 'RocksDB flush' | 'write-back';

/** Tracks which kinds of disk write are failing. While any kind is failing, clients' writes are refused. */
export class DiskHealth {
  /** The error reply for a refused write, or null while the disk is healthy. */
  refusal: string | null = null;
  /** The first error of the oldest fault, or null. */
  cause: string | null = null;
  readonly changed = new Signal();
  /**
   * Later errors are often only effects of the first, so `firstCause` is reported until the source recovers.
   * `loggedCauses` have their digits removed, because each retry's message names new numbered files.
   */
  private readonly faults = new Map<FaultSource, { firstCause: string; loggedCauses: Set<string> }>();

  constructor(private readonly log: Logger) {}

  isFailing(source: FaultSource): boolean {
    return this.faults.has(source);
  }

  fail(source: FaultSource, error: unknown): void {
    const cause = causeOf(error);
    const pattern = cause.replace(/\d+/g, '');
    const fault = this.faults.get(source);
    if (fault === undefined) {
      this.log.error({ source, cause }, 'The disk failed a write; refusing writes');
      this.faults.set(source, { firstCause: cause, loggedCauses: new Set([pattern]) });
      this.update();
    } else if (!fault.loggedCauses.has(pattern)) {
      fault.loggedCauses.add(pattern);
      this.log.warn({ source, cause: fault.firstCause, latestError: cause }, 'The disk still fails');
    }
  }

  recover(source: FaultSource): void {
    if (!this.faults.delete(source)) return;
    this.log.warn({ source }, 'The disk takes writes again');
    this.update();
  }

  /** Runs `work`, but throws as soon as the disk fails. The store retries writes forever, so `work` might never end. */
  async unlessFailing(work: () => Promise<void>): Promise<void> {
    let done: Promise<true> | undefined;
    while (this.refusal === null) {
      done ??= work().then(() => true);
      if (await Promise.race([done, this.changed.next()])) return;
    }
    throw new Error(this.refusal);
  }

  private update(): void {
    const fault = [...this.faults].at(0);
    this.cause = fault?.[1].firstCause ?? null;
    this.refusal =
      fault === undefined ? null : `MISCONF Errors writing to disk (${fault[0]}): ${fault[1].firstCause}`;
    this.changed.fire();
  }
}
