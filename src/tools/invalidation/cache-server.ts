import { causeOf, type Reply, shown } from '../../base/index.js';
import { BackendError, readInfo, type Words } from '../../proxy/index.js';
import { isAboutRequest, Refusal, refusalOf } from '../client/replies.js';
import { scanKeys } from '../client/scan.js';
import type { Server } from '../client/server.js';
import { describeTable, tableNameOf } from '../client/table.js';
import { RowError } from '../rows/row.js';
import { TransientError } from './retrier.js';
import type { Template } from './template.js';

const KEYS_PER_PAGE = 1000;

/** The kinds of table (keys with one prefix) whose keys must not be deleted, each with the end of its error message. */
const UNSUITABLE_KINDS = new Map([
  ['derived', 'which is derived and follows its inputs by itself; name their keys instead'],
  ['window', 'whose events nothing could load again'],
]);

/** One server whose keys are invalidated. If the connection breaks, the next request reconnects. */
export class CacheServer {
  constructor(
    private server: Server,
    private readonly reconnect: () => Promise<Server>,
    readonly address = server.address,
  ) {}

  async isProxy(): Promise<boolean> {
    return (await readInfo(this.server.link, 'pool'))?.has('backend0') === true;
  }

  /**
   * Throws if the keys of a template, such as `profile:{id}`, belong to a kind of table that cannot be invalidated.
   * `sample` is an example key, or null if the keys might belong to several tables.
   */
  async check({ sample, text }: Template): Promise<void> {
    if (sample === null) return;
    const kind = await this.kindOf(sample).catch((error: unknown) => {
      // The check is skipped if the server refuses it, because the user may be allowed only to delete keys.
      if ([RowError, TransientError, BackendError, Refusal].some((type) => error instanceof type)) return '';
      throw error;
    });
    const fault = UNSUITABLE_KINDS.get(kind);
    if (fault !== undefined) throw new Error(`the template ${shown(text)} names keys of a table ${fault}`);
  }

  /** Throws a `TransientError` if the server does not answer. */
  async exchange(commands: readonly Words[]): Promise<Reply[]> {
    try {
      if (this.server.link.failure !== null) this.server = await this.reconnect();
      return await this.server.link.exchange(commands);
    } catch (error) {
      throw new TransientError(
        error instanceof BackendError ? `${this.address}: ${error.reason}` : causeOf(error),
      );
    }
  }

  /**
   * Converts an error reply to a `TransientError`, which is retried, if it is about the server's state. If the request
   * is at fault, it becomes a `RowError`, which is reported against the database row that the key came from.
   */
  errorOf(reply: Reply): Error {
    const refusal = refusalOf(reply);
    return new (isAboutRequest(refusal) ? RowError : TransientError)(`${this.address}: ${refusal}`);
  }

  /**
   * Invalidates what a scan cannot find in this key's table: loads in progress, cached misses, and leases (a client's
   * right to fill a missing key).
   */
  async invalidateTableOf(key: string): Promise<void> {
    const table = await this.tableOf(key);
    if (table !== null) await this.call(['FEATURE.INVALIDATE', table], /^ERR no such table/);
  }

  async *scan(glob: string): AsyncGenerator<string[], void> {
    for await (const keys of scanKeys((words) => this.call(words), glob, KEYS_PER_PAGE))
      yield keys.map((key) => key.latin1());
  }

  close(): void {
    this.server.link.close();
  }

  /** The kind of the key's table, or an empty string if the server has no tables. */
  private async kindOf(key: string): Promise<string> {
    const table = await this.tableOf(key);
    return table === null ? '' : (await describeTable(this.server.link, table)).kind;
  }

  /** Returns null if the server is Redis, which has no tables. */
  private async tableOf(key: string): Promise<string | null> {
    const reply = await this.call(['FEATURE.META', key], /^ERR unknown command/);
    return reply.isError ? null : tableNameOf(reply);
  }

  private async call(words: Words, harmlessError?: RegExp): Promise<Reply> {
    const [reply] = await this.exchange([words]);
    if (reply.isError && !harmlessError?.test(reply.text())) throw this.errorOf(reply);
    return reply;
  }
}
