import type { Logger } from 'pino';
import {
  type Address,
  type Config,
  formatAddress,
  type Platform,
  type Request,
  type TlsClient,
} from '../../base/index.js';
import type { Features } from '../../tables/index.js';
import type { Command } from '../command-table.js';
import type { CommandObserver } from '../dispatch/command-observer.js';
import type { Role } from '../role.js';
import type { Session } from '../session/session.js';
import type { Transaction } from '../session/transaction.js';
import { Selection } from './selection.js';
import { ShadowLink, ShadowStatistics } from './shadow-link.js';

const CLIENT_NAME_PREFIX = 'warmfront-shadow-';
/** The first bytes of a RESP error (`-`) and of a simple string (`+`). */
const ERROR = 0x2d;
const STATUS = 0x2b;

interface ShadowHost {
  readonly role: Pick<Role, 'ownsKeys'>;
  readonly config: Config;
  readonly features: Pick<Features, 'catalog'>;
  readonly sessions: ReadonlySet<Session>;
  readonly runId: string;
  readonly platform: Platform;
}

/**
 * Mirrors a share of the commands that have run to a second server, the shadow, in order to warm it. The shadow's
 * replies are only counted.
 */
export class Shadow implements CommandObserver {
  /** The link for database 0. Null while there is no shadow. */
  link: ShadowLink | null = null;
  readonly statistics = new ShadowStatistics();
  /**
   * Each database gets a link of its own at its first use. On a shared link, a shadow that refused a `SELECT` would run
   * the commands after it in the wrong database.
   */
  private readonly links = new Map<number, ShadowLink>();
  private readonly selection: Selection;
  /** The address and credentials in use, as one string, so that a change to any of them reconnects. */
  private target = '';

  constructor(
    private readonly host: ShadowHost,
    private readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {
    this.selection = new Selection(host.config.values, host.features, host.role.ownsKeys);
  }

  get queuedBytes(): number {
    return [...this.links.values()].reduce((sum, { queuedBytes }) => sum + queuedBytes, 0);
  }

  tick(elapsedMs: number): void {
    for (const link of this.links.values()) link.tick(elapsedMs);
  }

  start(): void {
    this.host.config.onChange(() => {
      this.followSettings();
    });
    this.followSettings();
  }

  /** Mirrors a command that the dispatcher has run or forwarded. Its reply, if any, begins at `replyStart`. */
  accepted(command: Command, request: Request, session: Session, replyStart: number): void {
    // A queued command is mirrored later, with its transaction.
    if (this.link === null || session.transaction !== null || !isOriginal(session)) return;
    const { reply } = session;
    if (reply.length > replyStart) {
      const type = reply.region.bytes[replyStart];
      // Skip refused commands, which the shadow might accept.
      if (type === ERROR || (command.row.mirroring?.refusesWithNil && type !== STATUS)) return;
    }
    const words = this.selection.ofCommand(command, request);
    // No command blocks inside a transaction, so this one cannot hold up the one connection to the shadow.
    if (words !== null)
      this.linkTo(this.link.address, session.database).send(
        command.mayBlock ? [['MULTI'], words, ['EXEC']] : [words],
      );
  }

  /** Call once it is certain that the transaction runs. */
  mirrorTransaction(session: Session, transaction: Transaction): void {
    if (this.link === null || !isOriginal(session)) return;
    for (const [database, commands] of this.selection.ofTransaction(transaction, session.database))
      this.linkTo(this.link.address, database).send(commands);
  }

  resetStatistics(): void {
    Object.assign(this.statistics, new ShadowStatistics());
  }

  close(): void {
    for (const link of this.links.values()) link.close();
    this.links.clear();
    this.link = null;
  }

  private followSettings(): void {
    const settings = this.host.config.values;
    const address = settings['shadow-share'] > 0 ? settings.shadow : null;
    const target =
      address === null
        ? ''
        : JSON.stringify([formatAddress(address), settings['shadow-user'], settings['shadow-password']]);
    if (target === this.target) return;
    this.target = target;
    this.close();
    if (address !== null) this.link = this.linkTo(address, 0);
  }

  private linkTo(address: Address, database: number): ShadowLink {
    const open = this.links.get(database);
    if (open !== undefined) return open;
    const { config, runId, sessions, platform } = this.host;
    const settings = config.values;
    const { tls, statistics, log } = this;
    const clientName = CLIENT_NAME_PREFIX + runId;
    const isConnectedToSelf = (): boolean => [...sessions].some(({ name }) => name === clientName);
    const options = { database, settings, tls, statistics, log, clientName, isConnectedToSelf, platform };
    const link = new ShadowLink(address, options);
    this.links.set(database, link);
    return link;
  }
}

/**
 * False for traffic from another server's mirroring, or from a proxy (which sends `CLIENT TILES ON`, and so sets
 * `seesTiles`). That traffic may have started at this server, so mirroring it could cause a loop.
 */
function isOriginal({ name, seesTiles }: Session): boolean {
  return !seesTiles && !name.startsWith(CLIENT_NAME_PREFIX);
}
