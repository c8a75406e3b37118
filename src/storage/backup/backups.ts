import type { Logger } from 'pino';
import { causeOf, type Timer } from '../../base/index.js';
import type { Tiers } from '../tiers.js';
import { Image } from './image.js';
import type { About } from './items.js';

const MAX_BACKUPS = 4;

/** One backup under way. `image` is a frozen view of the data folder, and `blocks` encodes it as the client reads. */
interface Transfer {
  readonly image: Promise<Image>;
  blocks?: AsyncGenerator<Buffer, void>;
  stallTimer?: Timer;
}

/**
 * The backups that clients are currently reading, keyed by client id. Each client makes one call at a time. `release`
 * is the server's version, which each backup records.
 */
export class Backups {
  private readonly transfers = new Map<number, Transfer>();
  /** For each client whose backup the server has ended, the reason that its next read is given. */
  private readonly failures = new Map<number, string>();

  constructor(
    private readonly tiers: Tiers,
    private readonly release: string,
    private readonly log: Logger,
  ) {}

  get count(): number {
    return this.transfers.size;
  }

  async begin(client: number): Promise<About> {
    if (this.transfers.has(client)) throw new Error('this connection has begun one already');
    if (this.count === MAX_BACKUPS)
      throw new Error(`${MAX_BACKUPS} others are under way, which is the limit`);
    const transfer: Transfer = { image: Image.take(this.tiers, this.release) };
    this.failures.delete(client);
    this.transfers.set(client, transfer);
    this.log.info({ client }, 'A backup has begun');
    return this.step(client, transfer, (image) => Promise.resolve(image.about));
  }

  /** Returns the next piece of the backup file, or null after the last. */
  async read(client: number): Promise<Buffer | null> {
    const transfer = this.transfers.get(client);
    if (transfer === undefined)
      throw new Error(this.failures.get(client) ?? 'none is under way on this connection');
    const next = await this.step(client, transfer, (image) => (transfer.blocks ??= image.encode()).next());
    if (!next.done) return next.value;
    if (this.end(client)) this.log.info({ client }, 'A backup is complete');
    return null;
  }

  /** Cancels the client's backup, if it has one, and releases the snapshot and open files. */
  abandon(client: number, cause: string): void {
    this.failures.delete(client);
    if (this.end(client)) this.log.warn({ client, cause }, 'A backup was abandoned');
  }

  abandonAll(cause: string): void {
    for (const client of this.transfers.keys()) {
      this.abandon(client, cause);
      this.failures.set(client, cause);
    }
  }

  /** Runs one step of a transfer with the stall timer stopped, so the server's own time never counts as a stall. */
  private async step<Result>(
    client: number,
    transfer: Transfer,
    work: (image: Image) => Promise<Result>,
  ): Promise<Result> {
    transfer.stallTimer?.cancel();
    try {
      const result = await work(await transfer.image);
      if (!this.transfers.has(client)) return result;
      transfer.stallTimer = this.tiers.clock.after(this.tiers.settings['backup-timeout'] * 1000, () => {
        this.abandon(client, 'its client read nothing for backup-timeout');
        this.failures.set(client, 'it was not read for longer than backup-timeout');
      });
      transfer.stallTimer.unref();
      return result;
    } catch (error) {
      this.abandon(client, causeOf(error));
      throw error;
    }
  }

  private end(client: number): boolean {
    const transfer = this.transfers.get(client);
    if (transfer === undefined) return false;
    this.transfers.delete(client);
    transfer.stallTimer?.cancel();
    // If taking the image failed, there is nothing to release.
    transfer.image.then((image) => image.release()).catch(() => undefined);
    return true;
  }
}
