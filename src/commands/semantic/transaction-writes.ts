import { ReplyError, Span } from '../../base/index.js';
import type { DeclaredTable } from '../../tables/index.js';
import type { Call } from '../call.js';
import type { Transaction } from '../session/transaction.js';

/** Each comparison computes a cosine on the main thread, and no other client is served in between. */
const MAX_COMPARISONS = 100_000;

/**
 * The keys of semantic tables (those searched by embedding) that a transaction writes. The transaction's `FEATURE.NEAR`
 * searches run before its first command, so no index has these keys yet. Each search must compare its query with them
 * directly.
 */
export class TransactionWrites {
  private static readonly known = new WeakMap<Transaction, TransactionWrites>();
  /** For each table, the position of each key's first write, in order of position. */
  private readonly byTable = new Map<string, Map<string, number>>();
  private comparisons = 0;

  private constructor({ features }: Call, transaction: Transaction) {
    const key = new Span();
    transaction.forEach((command, request, position) => {
      if (!command.isWrite || !command.hasKeys) return;
      for (const index of command.keyIndexes(request)) {
        const spec = features.catalog.of(request.argument(index, key))?.spec;
        if (!spec?.semantic) continue;
        const positions = this.byTable.get(spec.name) ?? new Map<string, number>();
        this.byTable.set(spec.name, positions);
        if (!positions.has(key.latin1())) positions.set(key.latin1(), position);
      }
    });
  }

  /**
   * The table's keys that are written before this queued call. Throws once the transaction exceeds `MAX_COMPARISONS`.
   */
  static before(call: Call, { spec }: DeclaredTable): string[] {
    const { transaction } = call.session;
    // In a script, or in a transaction with one, the earlier writes have already been made.
    if (transaction === null) return [];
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
