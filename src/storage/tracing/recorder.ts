import type { Logger } from 'pino';
import { causeOf, type Config, createTraceFile, type Ending, TraceWriter } from '../../base/index.js';
import type { Engine } from '../engine.js';
import { AccessTracer } from './access-tracer.js';

/** The most recordings that may be open at once. Each buffers its lines in memory until the previous one has closed. */
const MAX_OPEN_RECORDINGS = 4;

/**
 * Records traces, which are files that list the accesses to a sample of the keys, as the settings say. A file has a
 * single sampling rate, so changing `trace-sample` starts a new file.
 */
export class Recorder {
  /** The recording under way, or else the last one. */
  latest: TraceWriter | null = null;
  private sampleShare = 0;
  private openCount = 0;
  private allClosed = Promise.resolve();

  /**
   * `holdsCopies` is true in a proxy, whose records are copies of its backends' records. A copy is stored before the
   * read that asked for it runs, so on replay that read would always hit. With `holdsCopies`, the trace lists the write
   * after the read instead (see access-tracer.ts).
   */
  constructor(
    private readonly engine: Engine,
    private readonly config: Config,
    private readonly holdsCopies: boolean,
    private readonly log: Logger,
  ) {}

  get status(): Ending | 'recording' | 'closing' {
    if (this.latest?.ending === null) return 'recording';
    return this.openCount > 0 ? 'closing' : (this.latest?.ending ?? 'off');
  }

  start(): void {
    const { config } = this;
    config.addCheck(({ 'trace-sample': share }) =>
      share > 0 && share !== this.sampleShare && this.openCount >= MAX_OPEN_RECORDINGS
        ? { name: 'trace-sample', reason: 'earlier traces are still being written' }
        : null,
    );
    config.onChange(() => {
      this.followSettings();
    });
    this.followSettings();
    const path = config.values['trace-file'];
    if (path !== '' && this.latest === null)
      this.log.info({ path }, 'No trace is recorded until trace-sample is above 0');
  }

  /** Resolves once the file is complete. */
  close(): Promise<void> {
    this.latest?.end();
    return this.allClosed;
  }

  private followSettings(): void {
    const { 'trace-sample': share, 'trace-max-size': maxBytes } = this.config.values;
    if (this.latest !== null) this.latest.maxBytes = maxBytes;
    if (share === this.sampleShare) return;
    this.sampleShare = share;
    this.latest?.end();
    if (share === 0) return;

    const { keyspace, tiers } = this.engine;
    // Every recording uses the same path, so the new file is created only after the earlier ones have closed.
    const output = this.allClosed.then(async () => {
      const path = this.config.values['trace-file'];
      // `tiers.files` is Node's file system API, passed in so that tests can replace it.
      const { file, earlierPath } = await createTraceFile(path, tiers.files);
      if (earlierPath !== undefined) this.log.info({ path: earlierPath }, 'Renamed the earlier trace');
      this.log.info({ path, sample: share }, 'Recording a trace');
      return file;
    });
    const onEnding = (): void => {
      endTracing();
    };
    const writer = new TraceWriter(output, share, maxBytes, onEnding, tiers.clock);
    const endTracing = keyspace.trace(new AccessTracer(keyspace, tiers, writer, this.holdsCopies));
    this.latest = writer;
    this.openCount++;
    this.allClosed = writer.closed.then(() => {
      this.openCount--;
      this.report(writer);
    });
  }

  private report({ ending, error, writtenAccesses: accesses, writtenBytes: bytes }: TraceWriter): void {
    const facts = { path: this.config.values['trace-file'], accesses, bytes };
    if (ending === 'failed') this.log.warn({ ...facts, cause: causeOf(error) }, 'Recording the trace failed');
    else if (ending === 'full') this.log.info(facts, 'The trace has reached trace-max-size, and is complete');
    else this.log.info(facts, 'The trace is complete');
  }
}
