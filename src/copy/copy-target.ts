import type { Span } from '../bytes/span.js';
import { isAboutRequest, isUnknownCommand, refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { describeTable, type Table, tableNameOf } from '../client/table.js';
import { BackendError } from '../pool/backend/backend-error.js';
import type { Words } from '../pool/backend/words.js';
import { transact } from '../pool/transfer.js';
import { ReplyError } from '../resp/reply-error.js';
import { KeyError } from './key-error.js';

/** The server that keys are copied to. A `KeyError` is its refusal of one key, and any other error ends the copy. */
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

  /** Asked first, since a replacement that is refused halfway has removed the old record already. */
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

  /** A larger argument would make the target close the connection. */
  checkSizes(parts: readonly Span[]): void {
    if (parts.some(({ length }) => length > this.maxValueBytes))
      throw new KeyError(
        `its name or a value is longer than the target's proto-max-bulk-len, ${this.maxValueBytes} bytes`,
      );
  }

  /** Runs the commands as one. */
  async write(commands: readonly Words[]): Promise<void> {
    const { link } = this.server;
    try {
      const replies = await (commands.length === 1 ? link.exchange(commands) : transact(link, commands));
      for (const reply of replies ?? []) reply.orThrow();
    } catch (error) {
      if (!(error instanceof ReplyError) || error instanceof BackendError) throw error;
      throw this.errorOf(error.message);
    }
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
