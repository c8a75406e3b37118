import type { Timer } from '../../../base/index.js';
import type { LinkHost } from '../link-state.js';
import type { PrimarySocket } from '../primary-socket.js';
import { HEARTBEAT_MS } from '../protocol.js';

/** A new offset is reported at most this often, unless the source asks. */
const REPORT_INTERVAL_MS = 100;

/**
 * Tells a Redis how much of its stream this server has. As with a client's write, a command counts once it is as durable
 * as `appendfsync` asks. The reports also keep the link alive while a snapshot is loaded.
 */
export class Acknowledger {
  /** The offsets that have been applied, each with the version that the journal must reach. Oldest first. */
  private readonly unjournalled: { readonly offset: number; readonly version: number }[] = [];
  private journalledOffset = 0;
  private lastReport = { offset: 0, at: -Infinity };
  /** The source wants to hear as soon as this offset is journalled. */
  private wantedOffset = 0;
  private isWaiting = false;
  private readonly timer: Timer;

  constructor(
    private readonly host: Pick<LinkHost, 'store' | 'platform'>,
    private readonly socket: PrimarySocket,
  ) {
    const { clock } = host.platform;
    // Redis sends no commands after a streamed snapshot until it gets a first report.
    this.report();
    this.timer = clock.every(REPORT_INTERVAL_MS, () => {
      const { offset, at } = this.lastReport;
      const isDue = clock.monotonicMs() - at >= HEARTBEAT_MS - REPORT_INTERVAL_MS;
      if (isDue || this.journalledOffset > offset) this.report();
    });
  }

  /** Call when the commands up to this offset have been appended to the journal. */
  applied(offset: number): void {
    this.unjournalled.push({ offset, version: this.host.store.engine.tiers.journal.appendedVersion });
    if (!this.isWaiting) this.awaitJournal();
  }

  /** Reports without delay, until this offset is journalled. */
  hurryUntil(offset: number): void {
    this.wantedOffset = offset;
  }

  close(): void {
    this.timer.cancel();
    this.unjournalled.length = 0;
  }

  private awaitJournal(): void {
    const { unjournalled } = this;
    const { journal } = this.host.store.engine.tiers;
    while (unjournalled.length > 0 && unjournalled[0].version <= journal.acknowledgedVersion)
      this.journalledOffset = unjournalled.splice(0, 1)[0].offset;
    if (this.lastReport.offset < Math.min(this.wantedOffset, this.journalledOffset)) this.report();
    this.isWaiting = unjournalled.length > 0;
    if (this.isWaiting) journal.progress.once(this.awaitJournal.bind(this));
  }

  private report(): void {
    this.lastReport = { offset: this.journalledOffset, at: this.host.platform.clock.monotonicMs() };
    this.socket.send('REPLCONF', 'ACK', this.journalledOffset);
  }
}
