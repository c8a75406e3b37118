import type { Logger } from 'pino';
import {
  type Address,
  formatAddress,
  type Platform,
  type Reply,
  type Settings,
  type Timer,
  type TlsClient,
} from '../../base/index.js';
import { BackendError, Link, signInCommands, type Words } from '../../proxy/index.js';

const MAX_QUEUED_BYTES = 16 * 1024 * 1024;
/** The overhead counted for each argument: its RESP framing, and its share of the reply listener. */
const WORD_BYTES = 32;
const SILENCE_TIMEOUT_MS = 10_000;
/** The delay before reconnecting starts at this, and doubles after each failure. */
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;
const MAX_REASON_LENGTH = 200;

/** Counts of mirrored commands by result. `MULTI` and `EXEC` count too. */
export class ShadowStatistics {
  answered = 0;
  /** The answered commands whose reply was an error. */
  errors = 0;
  dropped = 0;
}

export interface ShadowLinkOptions {
  /** The database that the link selects. */
  readonly database: number;
  readonly settings: Readonly<Settings>;
  readonly tls: TlsClient | null;
  readonly statistics: ShadowStatistics;
  readonly log: Logger;
  readonly platform: Platform;
  /** The name that the link sets on the shadow with `CLIENT SETNAME`. */
  readonly clientName: string;
  /** Whether the link appears among this server's own clients, which means that the shadow is this server. */
  readonly isConnectedToSelf: () => boolean;
}

/**
 * Maintains the connection to the shadow: a second server that is warmed with copies of live commands. Commands are
 * dropped if the connection is down or its queue is full, so no client ever waits.
 */
export class ShadowLink {
  queuedBytes = 0;
  private link: Link | null = null;
  private delayMs = FIRST_DELAY_MS;
  private timer: Timer | undefined;
  private lastFault = '';
  private isClosed = false;

  constructor(
    readonly address: Address,
    private readonly options: ShadowLinkOptions,
  ) {
    this.connect();
  }

  get isUp(): boolean {
    return this.link?.isReady === true;
  }

  /** Sends all of the commands back to back, or drops them all. */
  send(commands: readonly Words[]): void {
    const { link } = this;
    const sizes = commands.map(sizeOf);
    const bytes = sizes.reduce((sum, size) => sum + size, 0);
    if (link === null || this.queuedBytes + bytes > MAX_QUEUED_BYTES) {
      this.options.statistics.dropped += commands.length;
      return;
    }
    this.queuedBytes += bytes;
    const { statistics } = this.options;
    commands.forEach((words, index) => {
      link.send(words, {
        replied: (reply) => {
          this.queuedBytes -= sizes[index];
          statistics.answered++;
          if (reply.isError) statistics.errors++;
        },
        failed: () => {
          this.queuedBytes -= sizes[index];
          statistics.dropped++;
        },
      });
    });
  }

  tick(elapsedMs: number): void {
    this.link?.tick(elapsedMs, SILENCE_TIMEOUT_MS);
  }

  close(): void {
    this.isClosed = true;
    this.timer?.cancel();
    this.link?.close('it is no longer the shadow');
  }

  private connect(): void {
    const { settings, tls, clientName, database, log } = this.options;
    const { 'shadow-user': user, 'shadow-password': password } = settings;
    const link = (this.link = new Link(
      this.address,
      ({ reason }) => {
        this.reconnectLater(reason);
      },
      tls,
      this.options.platform,
    ));
    const signIn = signInCommands(user, password);
    const selecting = database === 0 ? [] : [['SELECT', database]];
    link.exchangeInHandshake([...signIn, ['CLIENT', 'SETNAME', clientName], ...selecting]).then(
      (replies) => {
        // The reply to `AUTH` is never shown, since an error may repeat its arguments.
        const fault = this.faultOf(replies[signIn.length], replies.at(signIn.length + 1));
        if (fault !== null) link.close(fault);
        if (link.failure !== null) return;
        link.ready();
        [this.delayMs, this.lastFault] = [FIRST_DELAY_MS, ''];
        log.info({ shadow: formatAddress(this.address), database }, 'Mirroring to the shadow');
      },
      (error: unknown) => {
        // A link that fails has already reported why, through `reconnectLater`.
        if (!(error instanceof BackendError)) log.error({ err: error }, 'Could not greet the shadow');
      },
    );
  }

  /** Why the new connection must not be used, or null. It takes the replies to `CLIENT SETNAME` and `SELECT`. */
  private faultOf(naming: Reply, selecting: Reply | undefined): string | null {
    if (this.options.isConnectedToSelf()) return 'it is this very server';
    if (!naming.isError)
      return selecting?.isError ? `it refuses SELECT: ${selecting.text().slice(0, MAX_REASON_LENGTH)}` : null;
    if (!naming.text().startsWith('NOAUTH'))
      return `it refuses CLIENT SETNAME, by which loops are prevented: ${naming.text().slice(0, MAX_REASON_LENGTH)}`;
    return this.options.settings['shadow-password'] === ''
      ? 'it needs a password; set shadow-password'
      : 'it refuses shadow-password';
  }

  private reconnectLater(cause: string): void {
    this.link = null;
    if (this.isClosed) return;
    if (cause !== this.lastFault)
      this.options.log.warn(
        { shadow: formatAddress(this.address), database: this.options.database, cause },
        'Nothing is mirrored to the shadow',
      );
    this.lastFault = cause;
    this.timer = this.options.platform.clock.after(this.delayMs, () => {
      this.connect();
    });
    this.delayMs = Math.min(this.delayMs * 2, MAX_DELAY_MS);
  }
}

function sizeOf(words: Words): number {
  return words.reduce<number>(
    (sum, word) => sum + WORD_BYTES + (typeof word === 'number' ? 0 : word.length),
    0,
  );
}
