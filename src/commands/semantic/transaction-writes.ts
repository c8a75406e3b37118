import { Span } from '../../bytes/span.js';
import type { DeclaredTable } from '../../features/declared-table.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Call } from '../call.js';
import type { Transaction } from '../transaction.js';

/** Each is a cosine on the thread that serves every client, with no pause between them. */
const MAX_COMPARISONS = 100_000;

/** The keys of semantic tables that a transaction writes, which no index will have heard of when it runs. */
export class TransactionWrites {
  private static readonly known = new WeakMap<Transaction, TransactionWrites>();
  /** By table, each key with the position of its first write, in that order. */
  private readonly byTable = new Map<string, Map<string, number>>();
  private comparisons = 0;

  private constructor({ host }: Call, transaction: Transaction) {
    const key = new Span();
    transaction.forEach((command, request, position) => {
      if (!command.isWrite || !command.hasKeys) return;
      for (const index of command.keyIndexes(request)) {
        const spec = host.features.tableOf(request.argument(index, key))?.spec;
        if (!spec?.semantic) continue;
        const positions = this.byTable.get(spec.name) ?? new Map<string, number>();
        this.byTable.set(spec.name, positions);
        if (!positions.has(key.latin1())) positions.set(key.latin1(), position);
      }
    });
  }

  /** The table's keys that are written before this queued call. Throws if the transaction has asked for too many. */
  static before(call: Call, { spec }: DeclaredTable): string[] {
    const transaction = call.session.transaction as Transaction;
    const writes = this.known.get(transaction) ?? new TransactionWrites(call, transaction);
    this.known.set(transaction, writes);
    const names: string[] = [];
    for (const [name, position] of writes.byTable.get(spec.name) ?? []) {
      if (position >= call.position) break;
      if (++writes.comparisons > MAX_COMPARISONS)
        throw new ReplyError(
          `ERR the look-ups of a transaction follow more than ${MAX_COMPARISONS} of its writes in all`,
        );
      names.push(name);
    }
    return names;
  }
}
