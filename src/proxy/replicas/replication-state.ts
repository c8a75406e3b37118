/* What a server's `INFO` says about replication, and how to compare two servers by it. */
import type { Address, Reply } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { WARMFRONT } from '../backend/dialect.js';
import { parseInfo } from '../backend/info.js';
import type { Link } from '../backend/link.js';

const MAX_PORT = 65_535;

/**
 * A point in a stream of writes. A "history" is one such stream, named by its replication id. Offsets can be compared
 * only within a history, and a promoted replica starts a new one.
 */
export interface Position {
  readonly historyId: string;
  readonly offset: number;
}

/** A position that includes every write from before `askedAt`, a time on the monotonic clock. */
export interface Sample extends Position {
  readonly askedAt: number;
}

/** One reply to `INFO replication`. If the server refused the command, the offset is NaN, which reaches no position. */
export class ReplicationState implements Position {
  readonly isPrimary: boolean;
  readonly historyId: string;
  /** For a replica, how far it has applied the stream. */
  readonly offset: number;
  private readonly fields: ReadonlyMap<string, string>;

  constructor(info: Reply) {
    const fields = (this.fields = parseInfo(info) ?? new Map<string, string>());
    this.isPrimary = fields.get('role') === 'master';
    this.historyId = fields.get('master_replid') ?? '';
    this.offset = Number(fields.get(this.isPrimary ? 'master_repl_offset' : 'slave_repl_offset'));
  }

  /** Asks a server. A Warmfront is also asked for the digest of its declared tables. */
  static async read(link: Link, { dialect }: Pick<Backend, 'dialect'>): Promise<ReplicationState> {
    const sections = dialect === WARMFRONT ? ['replication', 'server'] : ['replication'];
    return new ReplicationState(await link.request('INFO', ...sections));
  }

  /** The history that this one continues, after a promotion. */
  get previousHistoryId(): string | undefined {
    return this.fields.get('master_replid2');
  }

  /** A replica's own opinion of the link to its primary. A silent link counts as up for a minute. */
  get isLinkUp(): boolean {
    return this.fields.get('master_link_status') === 'up';
  }

  get isTakingFullCopy(): boolean {
    return this.fields.get('master_sync_in_progress') === '1';
  }

  /** Undefined unless the server is a Warmfront. */
  get tablesDigest(): string | undefined {
    return this.fields.get('tables_digest');
  }

  get primaryAddress(): Address | null {
    return addressOf(this.fields.get('master_host'), this.fields.get('master_port'));
  }

  /** Where the server's connected replicas say that they listen. A backup tool that acts as a replica has no port. */
  get replicaAddresses(): Address[] {
    return [...this.fields]
      .filter(([name]) => /^slave\d+$/.test(name))
      .flatMap(
        ([, value]) => addressOf(/\bip=([^,]+)/.exec(value)?.[1], /\bport=(\d+)/.exec(value)?.[1]) ?? [],
      );
  }

  hasReached({ historyId, offset }: Position): boolean {
    return historyId !== '' && historyId === this.historyId && this.offset >= offset;
  }

  /** This position, as a sample. The server must be a primary that was asked at `askedAt`. */
  sampledAt(askedAt: number): Sample {
    return { historyId: this.historyId, offset: this.offset, askedAt };
  }
}

function addressOf(host: string | undefined, portText: string | undefined): Address | null {
  const port = Number(portText);
  return host !== undefined && port > 0 && port <= MAX_PORT ? { host, port } : null;
}
