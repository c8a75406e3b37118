import type { Reply, Span } from '../../base/index.js';
import { type Link, mapOf, readInfo, readOutline, type Words } from '../../proxy/index.js';
import { accepted } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { type Table, tableDescriber, tableNameOf } from '../client/table.js';
import { RedisSource, type SourceNode } from '../copy/redis-source.js';

/** The kinds of table in which reading a key may run the user's function. */
const KINDS_WITH_FUNCTIONS = ['derived', 'origin'];

/** What is known of a key before its value is read. */
export interface KeyFacts {
  /** The reply of `TYPE`. It is `none` if there is no value to compare. */
  readonly type: string;
  /** An estimate, and 0 if the server gives none. */
  readonly bytes: number;
  /** The reply of `PEXPIRETIME`, as text, because it may pass 2^53. */
  readonly expiresAt: string;
  /** Whether a Warmfront holds the value only as a cache, and so may drop it at any time. */
  readonly isCached: boolean;
}

/** One of the two servers that are compared. */
export class Side {
  readonly address: string;
  readonly link: Link;
  private database = 0;
  private readonly describeTable: (name: string) => Promise<Table>;

  private constructor(
    private readonly node: SourceNode,
    readonly runId: string | undefined,
  ) {
    ({ address: this.address, link: this.link } = node);
    this.describeTable = tableDescriber(node.link);
  }

  /** Throws if the server does not hold all of its keys itself. */
  static async open(server: Server): Promise<Side> {
    const { address, link } = server;
    const { nodes } = await RedisSource.open(server, 0, () =>
      Promise.reject(new Error(`${address} is a node of a cluster, and clusters cannot be compared`)),
    );
    if ((await readInfo(link, 'pool'))?.has('pool_client_name') === true)
      throw new Error(`${address} is a proxy; compare each of its backends instead`);
    await avoidTouching(link);
    return new Side(nodes[0], (await readInfo(link, 'server'))?.get('run_id'));
  }

  get expiresFields(): boolean {
    return this.node.expiresFields;
  }

  /** How many keys the server had when it was opened, in each database that had any. */
  get keyCounts(): ReadonlyMap<number, number> {
    const { keys, otherDatabases } = this.node;
    return keys === 0 ? otherDatabases : new Map([[0, keys], ...otherDatabases]);
  }

  /** Returns false if the server has no such database. */
  async select(database: number): Promise<boolean> {
    const reply = await this.link.request('SELECT', database);
    if (reply.isError && /out of range|not allowed in cluster mode/.test(reply.text())) return false;
    accepted(reply);
    this.database = database;
    return true;
  }

  /** Whether `SCAN` would list the key. A Warmfront is asked in a way that runs no table's function. */
  async has(key: Span): Promise<boolean> {
    if (!this.node.isWarmfront) return (await this.link.request('EXISTS', key)).number() === 1;
    const meta = await this.link.request('FEATURE.META', key);
    return mapOf(meta).get('tier')?.text() !== 'none';
  }

  async factsOf(key: Span): Promise<KeyFacts> {
    const { isCached, runsFunction } = await this.cachingOf(key);
    if (runsFunction) return { type: 'none', bytes: 0, expiresAt: '', isCached };
    const [outline, expiresAt] = await Promise.all([
      readOutline(this.link, key),
      this.link.request('PEXPIRETIME', key),
    ]);
    return { ...outline, expiresAt: expiresAt.orThrow().text(), isCached };
  }

  /** `runsFunction` is whether a read of the key may compute it, or load it from the user's database. */
  private async cachingOf(key: Span): Promise<{ isCached: boolean; runsFunction: boolean }> {
    if (!this.node.isWarmfront) return { isCached: false, runsFunction: false };
    const reply = await this.link.request('FEATURE.META', key);
    const meta = mapOf(reply);
    const isCached = meta.get('cost-ms')?.isNil === false;
    const isWrittenByClient = !isCached && meta.get('tier')?.text() !== 'none';
    // Only database 0 has declared tables.
    const table = isWrittenByClient || this.database !== 0 ? null : tableNameOf(reply);
    const kind = table === null ? 'raw' : (await this.describeTable(table)).kind;
    return { isCached, runsFunction: KINDS_WITH_FUNCTIONS.includes(kind) };
  }
}

export interface Sides {
  readonly source: Side;
  readonly target: Side;
}

/**
 * Asks that the connection's reads do not count as uses. A Warmfront then keeps its hot records in memory, and drops
 * what it reads from disk for this connection. Redis before 7.2 refuses, which does no harm.
 */
export async function avoidTouching(link: Link): Promise<void> {
  await link.request('CLIENT', 'NO-TOUCH', 'ON');
}

/** Sends a command to both servers, and returns the source's reply and the target's. Throws if either refuses. */
export async function askBoth({ source, target }: Sides, command: Words): Promise<Reply[]> {
  const replies = await Promise.all([source, target].map(({ link }) => link.exchange([command])));
  return replies.map(([reply]) => reply.orThrow());
}
