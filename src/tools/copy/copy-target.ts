import { randomUUID } from 'node:crypto';
import { isWrongType, type Reply, ReplyError, type Span } from '../../base/index.js';
import {
  BackendError,
  type FieldDeadlines,
  isUnknownCommand,
  readInfo,
  transact,
  type Words,
} from '../../proxy/index.js';
import { isAboutRequest, refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { type Table, tableDescriber, tableNameOf } from '../client/table.js';

/** The latest expiry time of a hash field that is accepted by every server that supports field lifetimes. */
const MAX_COMMON_DEADLINE_MS = 2n ** 46n - 1n;

/** One key cannot be copied. The copy continues with the next key. */
export class KeyError extends Error {}

/** The server that keys are copied to. A `KeyError` means that it refused one key. Any other error ends the copy. */
export class CopyTarget {
  private constructor(
    private readonly server: Server,
    /** Looks up a table: the rules for the keys with one prefix. Null if the target has none, and so takes any key. */
    private readonly describe: ((table: string) => Promise<Table>) | null,
    private readonly maxValueBytes: number,
    readonly isWarmfront: boolean,
  ) {}

  static async open(server: Server): Promise<CopyTarget> {
    const [tables, maxValue, meta] = await server.link.exchange([
      ['CONFIG', 'GET', 'tables'],
      ['CONFIG', 'GET', 'proto-max-bulk-len'],
      ['FEATURE.META', ''],
    ]);
    const [module, maxValueBytes] = [tables, maxValue].map((reply) =>
      reply.isError ? undefined : reply.items().at(1)?.text(),
    );
    // Redis does not know `FEATURE.META`. A Warmfront declares tables only if its `tables` setting names a module.
    const describe = isUnknownCommand(meta) || module === '' ? null : tableDescriber(server.link);
    return new CopyTarget(server, describe, Number(maxValueBytes ?? Infinity), !isUnknownCommand(meta));
  }

  /**
   * Checks that the target can take the key. Call this first, because a write that is refused halfway has already
   * removed the old record.
   */
  async checkKey(key: Span, type: string): Promise<void> {
    this.checkSizes([key]);
    if (this.describe === null) return;
    const meta = await this.server.link.request('FEATURE.META', key);
    if (meta.isError) throw this.errorOf(refusalOf(meta));
    const fault = faultOf(await this.describe(tableNameOf(meta) ?? ''), type);
    if (fault !== null) throw new KeyError(`its table on the target ${fault}`);
  }

  /** Rejects arguments above the target's `proto-max-bulk-len`, which would make the target close the connection. */
  checkSizes(parts: readonly Span[]): void {
    if (parts.some(({ length }) => length > this.maxValueBytes))
      throw new KeyError(
        `its name or a value is longer than the target's proto-max-bulk-len, ${this.maxValueBytes} bytes`,
      );
  }

  /**
   * Valkey takes later deadlines for fields than Redis and Warmfront do. Such a deadline is first tried on a field that
   * does not exist, so that a refusal leaves the target's old hash as it was.
   */
  async checkDeadlines(key: Span, { expiring }: FieldDeadlines): Promise<void> {
    const latest = [...expiring.keys()].map(BigInt).reduce((most, ms) => (ms > most ? ms : most), 0n);
    if (latest <= MAX_COMMON_DEADLINE_MS) return;
    const absentField = randomUUID();
    const reply = await this.server.link.request('HPEXPIREAT', key, String(latest), 'FIELDS', 1, absentField);
    if (reply.isError && !isWrongType(reply.text())) throw this.errorOf(refusalOf(reply));
  }

  /**
   * Runs the commands that write one key, atomically. A transaction continues after a failed command, so a key that was
   * only partly written is removed.
   */
  async write(key: Span, commands: readonly Words[]): Promise<void> {
    const { link } = this.server;
    let replies: Reply[];
    try {
      replies = (await (commands.length === 1 ? link.exchange(commands) : transact(link, commands))) ?? [];
    } catch (error) {
      if (!(error instanceof ReplyError) || error instanceof BackendError) throw error;
      throw this.errorOf(error.message);
    }
    const refusal = replies.find((reply) => reply.isError)?.text();
    if (refusal === undefined) return;
    if (replies.every((reply) => reply.isError)) throw this.errorOf(refusal);
    const removal = await link.request('UNLINK', key);
    const state = removal.isError ? 'a part of the key stays there' : 'the key is now absent there';
    throw this.errorOf(`${refusal}; ${state}`);
  }

  /** Makes later writes go to this database. Returns the target's reason if it refuses. */
  async select(database: number): Promise<string | null> {
    // Kvrocks answers `SELECT` with OK but stays in its only database, where the keys would mix.
    if (database !== 0 && (await readInfo(this.server.link, 'server'))?.has('kvrocks_version'))
      return 'Kvrocks has only one database';
    return this.refusalTo(['SELECT', database]);
  }

  /** Adds or replaces a library of functions. Returns the target's reason if it refuses. */
  loadLibrary(code: Span): Promise<string | null> {
    return this.refusalTo(['FUNCTION', 'LOAD', 'REPLACE', code]);
  }

  private async refusalTo(command: Words): Promise<string | null> {
    const reply = await this.server.link.request(...command);
    if (!reply.isError) return null;
    const error = this.errorOf(refusalOf(reply));
    if (error instanceof KeyError) return refusalOf(reply);
    throw error;
  }

  private errorOf(refusal: string): Error {
    return isAboutRequest(refusal)
      ? new KeyError(`the target refused it: ${refusal}`)
      : new Error(`${this.server.address}: ${refusal}`);
  }
}

/**
 * Why a key of this type cannot be copied into the table, or null if it can. A derived table computes its own values, a
 * window table takes only events, and a table that `saves` passes each write on to its database, the origin.
 */
function faultOf({ kind, saves, dimensions }: Table, type: string): string | null {
  if (kind === 'derived') return 'is derived, and takes no writes';
  if (kind === 'window') return 'is made of events';
  if (saves) return "has 'save', so the copy would overwrite the origin";
  return dimensions !== null && type !== 'string' ? `holds vectors, and this is a ${type}` : null;
}
