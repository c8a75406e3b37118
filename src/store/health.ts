import type { Logger } from 'pino';
import { causeOf } from './errors.js';
import { Signal } from './signal.js';

/** Each recovers alone: a write that RocksDB takes into its buffer says nothing of whether it can flush. */
export type FaultSource = 'journal' | 'journal sync' | 'RocksDB' | 'RocksDB flush';

/** Which of the store's writers the disk is failing. While any is, clients' writes are refused. */
export class DiskHealth {
  /** What a refused write is told, or null while all is well. */
  refusal: string | null = null;
  readonly changed = new Signal();
  private readonly faults = new Map<FaultSource, string>();

  constructor(private readonly log: Logger) {}

  isFailing(source: FaultSource): boolean {
    return this.faults.has(source);
  }

  fail(source: FaultSource, error: unknown): void {
    const cause = causeOf(error);
    if (!this.faults.has(source))
      this.log.error({ source, cause }, 'The disk failed a write; refusing writes');
    this.faults.set(source, cause);
    this.update();
  }

  recover(source: FaultSource): void {
    if (!this.faults.delete(source)) return;
    this.log.warn({ source }, 'The disk takes writes again');
    this.update();
  }

  /** Stops waiting for `work` once the disk fails, since the store's own writes then retry without end. */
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
    this.refusal = fault === undefined ? null : `MISCONF Errors writing to disk (${fault[0]}): ${fault[1]}`;
    this.changed.fire();
  }
}
