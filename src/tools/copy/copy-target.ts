import { randomUUID } from 'node:crypto';
import type { Span } from '../../base/bytes/span.js';
import { isAboutRequest, isUnknownCommand, refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { describeTable, type Table, tableNameOf } from '../client/table.js';
import { BackendError } from '../../proxy/backend/backend-error.js';
import type { Words } from '../../proxy/backend/words.js';
import type { FieldDeadlines } from '../../proxy/field-lifetimes.js';
import { transact } from '../../proxy/transfer.js';
import { isWrongType, ReplyError } from '../../base/resp/reply-error.js';
import type { Reply } from '../../base/resp/reply.js';
import { KeyError } from './key-error.js';

/** The latest field deadline that is accepted by every server that supports field lifetimes. */
const MAX_COMMON_DEADLINE_MS = 2n ** 46n - 1n;

/** The server that keys are copied to. A `KeyError` means that it refused one key. Any other error ends the copy. */
export class CopyTarget {
  private readonly tables = new Map<string, Promise<Table>>();

  private constructor(
    private readonly server: Server,
    private readonly mayDeclareTables: boolean,
    private readonly maxValueBytes: number,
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
    const isRedis = isUnknownCommand(meta);
    return new CopyTarget(server, !isRedis && module !== '', Number(maxValueBytes ?? Infinity));
  }

  /**
   * Checks that the target can take the key. Call before writing: a write refused halfway has removed the old record.
   */
  async checkKey(key: Span, type: string): Promise<void> {
    this.checkSizes([key]);
    if (!this.mayDeclareTables) return;
    const { link } = this.server;
    const [meta] = await link.exchange([['FEATURE.META', key]]);
    if (meta.isError) throw this.errorOf(refusalOf(meta));
    const name = tableNameOf(meta) ?? '';
    const table = this.tables.get(name) ?? describeTable(link, name);
    this.tables.set(name, table);
    const fault = faultOf(await table, type);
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
    const latest = [...expiring.keys()].reduce(
      (most, text) => (BigInt(text) > most ? BigInt(text) : most),
      0n,
    );
    if (latest <= MAX_COMMON_DEADLINE_MS) return;
    const [reply] = await this.server.link.exchange([
      ['HPEXPIREAT', key, String(latest), 'FIELDS', 1, randomUUID()],
    ]);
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
    const [removal] = await link.exchange([['UNLINK', key]]);
    const outcome = removal.isError ? 'a part of the key stays there' : 'the key is now absent there';
    throw this.errorOf(`${refusal}; ${outcome}`);
  }

  private errorOf(refusal: string): Error {
    return isAboutRequest(refusal)
      ? new KeyError(`the target refused it: ${refusal}`)
      : new Error(`${this.server.address}: ${refusal}`);
  }
}

function faultOf({ kind, saves, dimensions }: Table, type: string): string | null {
  if (kind === 'derived') return 'is derived, and takes no writes';
  if (kind === 'window') return 'is made of events';
  if (saves) return "has 'save', so the copy would overwrite the origin";
  return dimensions !== null && type !== 'string' ? `holds vectors, and this is a ${type}` : null;
}
